#include "server/match/grid_search.h"

#include <algorithm>
#include <atomic>
#include <map>
#include <numbers>

#include "common/support/errors.h"
#include "common/support/parallel.h"
#include "server/match/evenly_spaced.h"
#include "server/match/score_pyramid.h"

namespace warpmap::match {
namespace {

/// A pose of the lattice, and the sum of its probes' scores.
struct Leaf {
  int sum;
  int turn;
  int64_t x;
  int64_t y;
};

/// The sum that a pose needs to be kept. It only rises, and where it ends does not depend on the
/// order in which poses are met. For any thread.
class Bar {
 public:
  explicit Bar(size_t probes)
      : zero_(static_cast<int>(probes) * ScorePyramid::kInUnknown),
        one_(static_cast<int>(probes) * ScorePyramid::kOnWall),
        least_(SumOf(kGridSearch.least_score)) {}

  int least() const { return least_.load(std::memory_order_relaxed); }
  double ScoreOf(int sum) const { return static_cast<double>(sum - zero_) / (one_ - zero_); }

  void Count(int sum) {
    Raise(SumOf(kGridSearch.least_share_of_best * ScoreOf(sum)));
    counts_[sum].fetch_add(1, std::memory_order_relaxed);
  }

  /// Raises it to the highest sum that too many poses have reached.
  void LimitCount() {
    size_t count = 0;
    for (int sum = one_; sum > least(); --sum) {
      count += counts_[sum].load(std::memory_order_relaxed);
      if (count > kGridSearch.most_poses) Raise(sum);
    }
  }

 private:
  int SumOf(double score) const {
    return zero_ + static_cast<int>(std::ceil(score * (one_ - zero_)));
  }

  void Raise(int sum) {
    for (int now = least(); now < sum && !least_.compare_exchange_weak(now, sum);) {
    }
  }

  int zero_;
  int one_;
  std::atomic<int> least_;
  std::array<std::atomic<size_t>, UINT8_MAX + 1> counts_{};
};

/// The search of one block at one yaw.
class Descent {
 public:
  Descent(const ScorePyramid& pyramid, const SquareBox& box, std::span<const Point> probes,
          int turn, double yaw, Bar& bar)
      : pyramid_(pyramid), box_(box), turn_(turn), bar_(bar) {
    const double cos = std::cos(yaw);
    const double sin = std::sin(yaw);
    for (const Point& p : probes) {
      offsets_.push_back(pyramid.Offset(static_cast<int>(std::lrint(cos * p.x - sin * p.y)),
                                        static_cast<int>(std::lrint(sin * p.x + cos * p.y))));
    }
    for (int y = 0; y < box.height; y += ScorePyramid::kTopSide) {
      for (int x = 0; x < box.width; x += ScorePyramid::kTopSide) {
        if (pyramid.HasFreeGround(ScorePyramid::kLevels, x, y))
          Branch(ScorePyramid::kLevels - 1, x, y);
      }
    }
    bar.LimitCount();
  }

  std::vector<Leaf> leaves;
  int64_t lookups = 0;

 private:
  void Branch(int level, int x, int y) {
    const uint32_t* quads = pyramid_.Quads(level, x, y);
    uint32_t sums = 0;
    for (const int offset : offsets_) sums += quads[offset];
    lookups += std::ssize(offsets_);
    std::optional<Leaf> best;
    for (int child = 0; child < 4; ++child, sums >>= 8U) {
      const auto sum = static_cast<int>(sums & UINT8_MAX);
      const int child_x = x + ((child & 1) << level);
      const int child_y = y + ((child >> 1) << level);
      if (sum < bar_.least() || !pyramid_.HasFreeGround(level, child_x, child_y)) continue;
      if (level > 0) {
        Branch(level - 1, child_x, child_y);
      } else if (!best || sum > best->sum) {
        best = {sum, turn_, box_.x + child_x, box_.y + child_y};
      }
    }
    if (!best) return;
    bar_.Count(best->sum);
    leaves.push_back(*best);
  }

  const ScorePyramid& pyramid_;
  const SquareBox& box_;
  int turn_;
  Bar& bar_;
  std::vector<int> offsets_;
};

/// Boxes that together hold all free ground.
std::vector<SquareBox> BlocksOf(const CellGrid& grid) {
  constexpr int kSquares = CellGrid::kChunkSide / 2;
  constexpr int kBlockShift = 3;
  std::map<CellGrid::Key, std::pair<CellGrid::Key, CellGrid::Key>> corners;
  grid.ForEachChunk([&](const CellGrid::Key& key, const CellGrid::Chunk& chunk) {
    if (std::ranges::none_of(chunk, [](int8_t cell) { return cell < CellGrid::kFree; })) return;
    auto& [low, high] =
        corners.try_emplace({key.first >> kBlockShift, key.second >> kBlockShift}, key, key)
            .first->second;
    low = {std::min(low.first, key.first), std::min(low.second, key.second)};
    high = {std::max(high.first, key.first), std::max(high.second, key.second)};
  });
  std::vector<SquareBox> blocks;
  for (const auto& [block, box] : corners) {
    const auto& [low, high] = box;
    blocks.push_back({low.first * kSquares, low.second * kSquares,
                      static_cast<int>(high.first - low.first + 1) * kSquares,
                      static_cast<int>(high.second - low.second + 1) * kSquares});
  }
  return blocks;
}

SquareBox BoxOf(const Window& window, double square) {
  const auto first = [&](double centre) {
    return static_cast<int64_t>(std::floor((centre - window.position) / square));
  };
  const int side = static_cast<int>(std::ceil(2 * window.position / square)) + 1;
  return {first(window.centre.x), first(window.centre.y), side, side};
}

/// So close that the far probes move by about a square from one to the next.
std::vector<double> YawsFor(std::span<const Point> probes, const std::optional<Window>& window) {
  std::vector<double> arms;
  for (const Point& probe : probes) arms.push_back(Distance(probe, Point{}));
  std::ranges::sort(arms);
  const double step =
      std::clamp(kGridSearch.squares_a_turn / std::max(arms[arms.size() * 3 / 4], 1.0),
                 kSearch.finest_turn, kSearch.coarsest_turn);
  const double half = window ? std::min(window->yaw, std::numbers::pi) : std::numbers::pi;
  std::vector<double> yaws(static_cast<size_t>(2 * half / step) + 1);
  for (size_t i = 0; i < yaws.size(); ++i) {
    yaws[i] = (window ? window->centre.yaw : 0) +
              half * (static_cast<double>(2 * i + 1) / static_cast<double>(yaws.size()) - 1);
  }
  return yaws;
}

/// The best of each cluster of leaves, which come best first.
void KeepPeaks(std::span<const Leaf> leaves, std::span<const double> yaws, double square,
               const Bar& bar, GridPeaks& found) {
  found.cut =
      bar.ScoreOf(leaves.size() < kGridSearch.most_poses ? bar.least() - 1 : leaves.back().sum);
  for (const Leaf& leaf : leaves) {
    const Pose pose = {(static_cast<double>(leaf.x) + 0.5) * square,
                       (static_cast<double>(leaf.y) + 0.5) * square, yaws[leaf.turn]};
    const auto is_near = [&](const GridPeak& peak) {
      return Within(peak.pose, pose, kGridSearch.same_peak_squares * square,
                    kGridSearch.same_peak_yaw);
    };
    if (std::ranges::any_of(found.peaks, is_near)) continue;
    if (found.peaks.size() == kGridSearch.most_peaks) {
      found.cut = bar.ScoreOf(leaf.sum);
      return;
    }
    found.peaks.push_back({pose, bar.ScoreOf(leaf.sum)});
  }
}

}  // namespace

Result<GridPeaks> SearchGrid(const CellGrid& grid, std::span<const Point> probes,
                             const std::optional<Window>& window, SearchBudget& budget) {
  const double square = 2 * grid.cell();
  std::vector<Point> near;
  double reach = 0;
  for (const Point& probe : probes) {
    const double range = Distance(probe, Point{});
    if (range > kGridSearch.furthest_probe) continue;
    near.push_back({probe.x / square, probe.y / square});
    reach = std::max(reach, range / square);
  }
  near = EvenlySpaced(near, std::min(kGridSearch.most_probes, ScorePyramid::kMostProbes));
  GridPeaks found;
  if (near.empty()) return found;

  const std::vector<double> yaws = YawsFor(near, window);
  Bar bar(near.size());
  std::vector<Leaf> leaves;
  for (const SquareBox& box : window ? std::vector{BoxOf(*window, square)} : BlocksOf(grid)) {
    WARPMAP_TRY(budget.interruption());
    if (budget.lookups <= 0) break;
    const ScorePyramid pyramid(grid, box, static_cast<int>(reach) + 1);
    std::vector<std::vector<Leaf>> of_turn(yaws.size());
    std::atomic<int64_t> lookups = static_cast<int64_t>(pyramid.bytes());
    ParallelFor(yaws.size(), [&](size_t turn) {
      Descent descent(pyramid, box, near, static_cast<int>(turn), yaws[turn], bar);
      of_turn[turn] = std::move(descent.leaves);
      lookups += descent.lookups;
    });
    budget.lookups -= lookups;
    for (const std::vector<Leaf>& more : of_turn)
      leaves.insert(leaves.end(), more.begin(), more.end());
    found.bytes = std::max(found.bytes, pyramid.bytes() + 2 * leaves.size() * sizeof(Leaf));
    bar.LimitCount();
    std::erase_if(leaves, [&](const Leaf& leaf) { return leaf.sum < bar.least(); });
    std::ranges::sort(leaves, {},
                      [](const Leaf& l) { return std::tuple(-l.sum, l.turn, l.x, l.y); });
    // A scan with few hits ties at countless poses.
    leaves.resize(std::min(leaves.size(), kGridSearch.most_poses));
  }
  KeepPeaks(leaves, yaws, square, bar, found);
  return found;
}

}  // namespace warpmap::match
