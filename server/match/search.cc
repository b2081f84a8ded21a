#include "server/match/search.h"

#include <algorithm>
#include <numbers>

#include "common/support/parallel.h"
#include "server/match/evenly_spaced.h"

namespace warpmap::match {
namespace {

constexpr int kLanes = 16;

/// How near each cell is to a surface, for each way of facing.
class NearnessGrid {
 public:
  /// Covers the surfels within `reach` of `centre`, with room to read `span` cells from any cell.
  NearnessGrid(std::span<const Surfel> surfels, const Pose& centre, double reach, float cell,
               int span)
      : per_metre_(1 / cell), span_(span) {
    std::vector<Surfel> near;
    Eigen::Array2f low(centre.x, centre.y);
    Eigen::Array2f high = low;
    for (const Surfel& surfel : surfels) {
      if (Distance(surfel, centre) > reach) continue;
      near.push_back(surfel);
      low = low.min(Eigen::Array2f(surfel.x, surfel.y));
      high = high.max(Eigen::Array2f(surfel.x, surfel.y));
    }
    const int margin = span + 3;
    origin_ = low - static_cast<float>(margin) * cell;
    size_ = ((high - low) * per_metre_).cast<int>() + 2 * margin;
    cells_.resize(4 * static_cast<size_t>(size_.prod()));
    for (const Surfel& surfel : near) Draw(surfel);
  }

  /// The lowest corner of the square of `span` cells from this place on, or null if it is empty.
  const uint8_t* Square(const Surfel& corner) const {
    const Eigen::Array2f at = (Eigen::Array2f(corner.x, corner.y) - origin_) * per_metre_;
    if (!((at >= 0).all() && (at < (size_ - span_).cast<float>()).all())) return nullptr;
    return &cells_[Index(Facing(corner), static_cast<int>(at.x()), static_cast<int>(at.y()))];
  }

  ptrdiff_t row_length() const { return size_.x(); }

 private:
  size_t Index(size_t facing, int x, int y) const {
    return (facing * size_.y() + y) * size_.x() + x;
  }

  void Draw(const Surfel& surfel) {
    const Eigen::Array2f at = (Eigen::Array2f(surfel.x, surfel.y) - origin_) * per_metre_;
    const Eigen::Array2i middle = at.cast<int>();
    const std::array<float, 4> towards = {surfel.normal_x, surfel.normal_y, -surfel.normal_x,
                                          -surfel.normal_y};
    for (size_t facing = 0; facing < towards.size(); ++facing) {
      if (towards[facing] < kSearch.least_facing) continue;
      for (int y = middle.y() - 2; y <= middle.y() + 2; ++y) {
        for (int x = middle.x() - 2; x <= middle.x() + 2; ++x) {
          const float squared = (Eigen::Array2i(x, y).cast<float>() + 0.5F - at).square().sum();
          uint8_t& nearness = cells_[Index(facing, x, y)];
          nearness = std::max(nearness, static_cast<uint8_t>(std::max(0.0F, 100 - 25 * squared)));
        }
      }
    }
  }

  float per_metre_;
  int span_;
  Eigen::Array2f origin_;
  Eigen::Array2i size_;
  std::vector<uint8_t> cells_;
};

struct Peak {
  Pose pose;
  int height;
};

/// A sample of the surfels, nearest first.
std::vector<Surfel> ProbesOf(const Outline& outline) {
  std::vector<Surfel> probes;
  for (const Surfel& surfel : EvenlySpaced(outline.surfels(), kSearch.most_probes)) {
    if (Distance(surfel, Point{}) < kSearch.furthest_probe) probes.push_back(surfel);
  }
  std::ranges::sort(probes, {}, [](const Surfel& s) { return s.x * s.x + s.y * s.y; });
  return probes;
}

/// The local maxima over the `side` x `side` positions from `corner` on, at its yaw.
void FindPeaks(const NearnessGrid& grid, std::span<const Surfel> probes, const Pose& corner,
               int side, int span, double cell, int& highest, std::vector<Peak>& peaks) {
  const Placement place(corner);
  std::vector<const uint8_t*> squares;
  for (const Surfel& probe : probes) {
    if (const uint8_t* square = grid.Square(place(probe))) squares.push_back(square);
  }
  std::vector<uint16_t> sums(static_cast<size_t>(side) * span);
  for (ptrdiff_t y = 0; y < side; ++y) {
    for (ptrdiff_t x = 0; x < side; x += kLanes) {
      const ptrdiff_t offset = y * grid.row_length() + x;
      std::array<uint16_t, kLanes> lanes{};
      for (const uint8_t* square : squares) {
#pragma GCC unroll 1  // Left as a loop, this becomes vector instructions.
        for (int lane = 0; lane < kLanes; ++lane) lanes[lane] += square[offset + lane];
      }
      std::ranges::copy(lanes, &sums[y * span + x]);
    }
  }
  const auto at = [&](int x, int y) {
    return x < 0 || y < 0 || x >= side || y >= side ? 0 : sums[y * span + x];
  };
  for (int y = 0; y < side; ++y) {
    for (int x = 0; x < side; ++x) {
      const int height = sums[y * span + x];
      if (height <= kSearch.least_peak * highest || height < std::max(at(x - 1, y), at(x, y - 1)) ||
          height <= std::max(at(x + 1, y), at(x, y + 1))) {
        continue;
      }
      highest = std::max(highest, height);
      peaks.push_back({{corner.x + x * cell, corner.y + y * cell, corner.yaw}, height});
    }
  }
}

}  // namespace

Candidate TryPose(const Outline& target, const Outline& moving, const Pose& start,
                  const Expectation& expected, double tolerance) {
  const Belief& prior = expected.prior;
  const double conflict_weight =
      std::clamp(kScore.usual_conflicts / expected.tolerated, 1.0, kScore.heaviest_conflict);
  Candidate candidate{Fit(target, moving, start, prior, tolerance)};
  const Agreement& agreement = candidate.agreement = Compare(target, moving, candidate.fit.pose);
  const Vector3 off = Difference(candidate.fit.pose, prior.pose);
  candidate.score =
      agreement.Share(agreement.matched - conflict_weight * agreement.conflicts()) -
      std::min(kScore.highest_toll, kScore.toll_per_chi_square * off.dot(prior.information * off));
  return candidate;
}

std::vector<Candidate> SearchWindow(const Outline& target, const Outline& moving,
                                    const Window& window, const Expectation& expected) {
  const std::vector<Surfel> probes = ProbesOf(moving);
  if (probes.empty() || target.surfels().empty()) return {};
  const double cell = std::clamp(window.position / kSearch.cells_each_way, kSearch.finest_cell,
                                 kSearch.coarsest_cell);
  const int half = static_cast<int>(std::round(window.position / cell));
  const int side = 2 * half + 1;
  const int span = (side + kLanes - 1) / kLanes * kLanes;
  const double reach = Distance(probes.back(), Point{}) + 1.5 * window.position + 1;
  const NearnessGrid grid(target.surfels(), window.centre, reach, static_cast<float>(cell), span);

  const double arm = Distance(probes[probes.size() * 3 / 4], Point{});
  const double turn = std::clamp(kSearch.cells_a_turn * cell / std::max(arm, 1.0),
                                 kSearch.finest_turn, kSearch.coarsest_turn);
  const int turns = static_cast<int>(std::ceil(std::min(window.yaw, std::numbers::pi) / turn));
  std::vector<Peak> peaks;
  int highest = 0;
  for (int i = 0; i <= 2 * turns; ++i) {
    const int outwards = i % 2 == 0 ? i / 2 : -(i + 1) / 2;
    const Pose corner = Shifted(window.centre, {-half * cell, -half * cell, outwards * turn});
    FindPeaks(grid, probes, corner, side, span, cell, highest, peaks);
  }

  std::ranges::stable_sort(peaks, std::greater(), &Peak::height);
  std::vector<Pose> starts;
  for (const Peak& peak : peaks) {
    if (starts.size() == kSearch.most_peaks || peak.height < kSearch.least_peak * highest) break;
    const auto is_near = [&](const Pose& start) {
      return Within(start, peak.pose, kSearch.same_peak_cells * cell,
                    kSearch.same_peak_turns * turn);
    };
    if (std::ranges::none_of(starts, is_near)) starts.push_back(peak.pose);
  }
  std::vector<Candidate> candidates(starts.size());
  ParallelFor(starts.size(), [&](size_t i) {
    candidates[i] = TryPose(target, moving, starts[i], expected, cell);
  });
  return candidates;
}

double RankCandidates(std::vector<Candidate>& candidates) {
  std::ranges::stable_sort(candidates, std::greater(), &Candidate::score);
  const Candidate& best = candidates.front();
  for (const Candidate& other : candidates) {
    const Vector3 apart = Difference(other.fit.pose, best.fit.pose);
    if (!Within(other.fit.pose, best.fit.pose, kScore.same_place) &&
        apart.dot(best.fit.information * apart) > kScore.rival_chi_square) {
      return best.score - other.score;
    }
  }
  return 1;
}

}  // namespace warpmap::match
