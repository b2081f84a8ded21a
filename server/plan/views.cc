#include "server/plan/views.h"

#include <cmath>
#include <numbers>

#include "common/plan/rays.h"
#include "common/support/errors.h"

namespace warpmap::plan {
namespace {

/// Metres that a beam is expected to go through unknown space before it hits something.
constexpr double kFreePath = 4;

/// A sketch of the default method's vote for a free cell from an exact pose. Gaps between beams are
/// in units of DetailInCells().
struct FreeVote {
  static constexpr double kWeight = 10;
  static constexpr double kHalvingGap = 0.5;
  static constexpr double kWidestGap = 5;
  static constexpr double kGapVariance = 0.02;
};

/// By how much such a vote lowers a cell's variance.
double FallOfVariance(double variance, double weight, double gap) {
  const double vote = FreeVote::kWeight * FreeVote::kHalvingGap / (FreeVote::kHalvingGap + gap);
  const double floor = FreeVote::kGapVariance * std::min(gap, FreeVote::kWidestGap);
  return vote / (1 + weight + vote) * std::max(variance - floor, 0.0);
}

class ViewScorer {
 public:
  ViewScorer(Solids& sensed, const TileMap& marked, double resolution, double no_return_free_range,
             const Beams& beams)
      : sensed_(sensed),
        marked_(marked),
        resolution_(resolution),
        detail_(DetailInCells(resolution)),
        cleared_(no_return_free_range / resolution),
        length_(beams.range_max / resolution),
        spacing_(beams.count == 1 ? 0
                                  : std::min(std::abs(beams.angle_increment),
                                             2 * std::numbers::pi / beams.count)) {}

  /// A beam stands for the wedge around it, so no cell counts twice. In square metres.
  double GainOfBeam(const Point& origin, const Point& direction) {
    double unstopped = 1;  // The chance that the beam gets this far.
    double gain = 0;       // With each cell weighed by that chance,
    double lost = 0;       // and in full for those that a beam without a return leaves alone.
    WalkRay(origin, direction, length_, [&](const Cell& cell, double enter, double leave) {
      const TileKinds kinds = sensed_.KindsAround(cell);
      const Tile& tile = marked_.At(TileOf(cell.column, cell.row));
      const size_t index = CellOf(cell.column, cell.row);
      const double width = spacing_ == 0 ? 1 : spacing_ * (enter + leave) / 2;
      const double fall = width * (leave - enter) *
                          FallOfVariance(tile.variance[index], tile.weight[index], width / detail_);
      gain += unstopped * fall;
      if (enter >= cleared_) lost += fall;
      if (Has(kinds.obstacle, cell)) unstopped = 0;
      if (Has(kinds.unknown, cell))
        unstopped *= std::exp((enter - leave) * resolution_ / kFreePath);
      return unstopped > 0;
    });
    return std::max(gain - unstopped * lost, 0.0) * resolution_ * resolution_;
  }

 private:
  Solids& sensed_;
  TileFinder marked_;
  double resolution_;
  double detail_;
  double cleared_;  ///< Cells, by a beam without a return.
  double length_;   ///< Cells.
  double spacing_;  ///< Radians; 0 for a lone beam, which counts as a cell wide.
};

}  // namespace

Result<std::vector<double>> ScoreViews(const TileMap& sensed, const TileMap& marked,
                                       const GridSettings& settings, double no_return_free_range,
                                       std::span<const Pose> poses, const Beams& beams,
                                       const Interruption& interruption) {
  const double resolution = settings.resolution;
  WARPMAP_TRY(CheckViews(poses, beams, resolution));
  WARPMAP_ASSIGN(CellClassifier sensed_cells, CellClassifier::Create(sensed, settings, {}));
  WARPMAP_ASSIGN(CellClassifier marked_cells, CellClassifier::Create(marked, settings, {}));
  Solids solids = sensed_cells.AsSolids();
  ViewScorer scorer(solids, marked, resolution, no_return_free_range, beams);
  InterruptionPoll poll(interruption);
  std::vector<double> gains;
  for (const Pose& pose : poses) {
    double& gain = gains.emplace_back();
    const Point origin = {pose.x / resolution, pose.y / resolution};
    const Cell cell = {FloorToInteger(origin.x), FloorToInteger(origin.y)};
    if (Has(marked_cells.Kinds(TileOf(cell.column, cell.row)).obstacle, cell)) continue;
    for (uint32_t beam = 0; beam < beams.count; ++beam) {
      gain += scorer.GainOfBeam(origin, DirectionOf(pose, beams, beam));
      WARPMAP_TRY(poll.After(1 + static_cast<size_t>(beams.range_max / resolution)));
    }
  }
  return gains;
}

}  // namespace warpmap::plan
