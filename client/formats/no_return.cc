#include "client/formats/no_return.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>

namespace warpmap::formats {
namespace {

constexpr float kBinsPerMetre = 20;
constexpr float kFurthest = 1e5;
/// The value scatters a little, so a spike is this wide: 0.15 m.
constexpr int32_t kSpikeBins = 3;
/// It is judged against the stretch before it: 0.9 m.
constexpr int32_t kBackgroundBins = 18;
/// How many times denser than that stretch it must be.
constexpr uint64_t kContrast = 6;

}  // namespace

std::string NoReturnFinder::Finding::Describe() const {
  return fmt::format("no return: ranges from {:.2f} m up, {:.1f}% of all (--range-max overrides)",
                     threshold, 100 * share);
}

void NoReturnFinder::Add(std::span<const float> ranges) {
  for (const float range : ranges) {
    if (!(range > 0) || std::isinf(range)) continue;
    ++bins_[static_cast<int32_t>(std::min(range, kFurthest) * kBinsPerMetre)];
    ++total_;
  }
}

void NoReturnFinder::AddHits(const Scan& scan) {
  for (const float& range : scan.ranges) {
    if (Classify(scan, range) == Reading::kHit) Add({&range, 1});
  }
}

uint64_t NoReturnFinder::Count(int32_t first_bin, int32_t last_bin) const {
  uint64_t count = 0;
  for (auto bin = bins_.lower_bound(first_bin); bin != bins_.end() && bin->first <= last_bin;
       ++bin) {
    count += bin->second;
  }
  return count;
}

std::optional<NoReturnFinder::Finding> NoReturnFinder::Find() const {
  std::optional<Finding> finding;
  uint64_t above = 0;   // Ranges beyond the bin in hand.
  uint64_t spiked = 0;  // Those of them in spikes.
  // From the top down, as a log may use several such values, and hold a few wild ones above them.
  for (auto bin = bins_.rbegin(); bin != bins_.rend() && above - spiked <= total_ / 500;) {
    const int32_t first = bin->first - kSpikeBins + 1;
    const uint64_t count = Count(first, bin->first);
    const uint64_t background = Count(first - kBackgroundBins, first - 1);
    const auto next = std::make_reverse_iterator(bins_.lower_bound(first));
    const bool isolated = next != bins_.rend() && 3 * next->first < 2 * first;
    const bool piled_up = count * kBackgroundBins >= kContrast * kSpikeBins * (background + 3) &&
                          count > 4 * (above - spiked) && count > total_ / 20'000;
    // Below a first spike, only a like one is another such value rather than a far wall.
    const bool plausible = !finding || (background == 0 && 20 * count > spiked);
    if (next != bins_.rend() && ((isolated && above == spiked) || piled_up) && plausible) {
      above += count;
      spiked += count;
      finding = {static_cast<float>(first) / kBinsPerMetre,
                 static_cast<double>(above) / static_cast<double>(total_)};
      bin = next;
    } else {
      above += bin->second;
      ++bin;
    }
  }
  return finding;
}

std::optional<NoReturnFinder::Finding> NoReturnFinder::FindJustUnder(float range_max) const {
  const std::optional<Finding> spike = Find();
  return spike && spike->threshold > 0.95F * range_max ? spike : std::nullopt;
}

void ApplyNoReturn(const std::optional<NoReturnFinder::Finding>& finding, Scan& scan) {
  if (finding) {
    scan.range_max = finding->threshold;
  } else if (!(scan.range_max > scan.range_min)) {
    scan.range_max = std::numeric_limits<float>::infinity();
  }
}

}  // namespace warpmap::formats
