#include "server/match/grid_fit.h"

#include <algorithm>
#include <optional>

#include "server/match/evenly_spaced.h"

namespace warpmap::match {
namespace {

/// A surfel as an offset from its robot, in cells along the grid's axes.
Surfel InCells(const Placement& turn, const Surfel& own, float per_metre) {
  Surfel surfel = turn(own);
  surfel.x *= per_metre;
  surfel.y *= per_metre;
  return surfel;
}

/// How many cells the hit lies before the middle of the nearest wall that faces its way, if one is
/// within reach.
std::optional<float> GapToWall(CellReader& cells, const Surfel& hit, float reach) {
  constexpr float kStep = 0.5F;
  const auto at = [&](float out) {
    return cells.At(hit.x + out * hit.normal_x, hit.y + out * hit.normal_y);
  };
  std::optional<float> nearest;
  const int steps = static_cast<int>((reach + kGridFit.wall_depth / 2) / kStep);
  bool inside = at(static_cast<float>(steps + 1) * kStep) > CellGrid::kWall;
  for (int step = steps; step >= -steps; --step) {
    const float face = static_cast<float>(step) * kStep;
    if (nearest && -face > std::abs(*nearest)) break;
    const bool was_inside = std::exchange(inside, at(face) > CellGrid::kWall);
    if (!inside || was_inside) continue;
    float weight = 0;
    float moment = 0;
    for (int in = 0; static_cast<float>(in) * kStep < kGridFit.wall_depth; ++in) {
      const float out = face - static_cast<float>(in) * kStep;
      const float value = std::max<float>(at(out), 0);
      weight += value;
      moment += value * out;
    }
    const float gap = -moment / weight;
    if (std::abs(gap) < (nearest ? std::abs(*nearest) : reach)) nearest = gap;
  }
  return nearest;
}

Belief ConstrainByGrid(const CellGrid& grid, const Sighting& sighting, const Pose& pose,
                       double reach) {
  CellReader cells(grid, pose.x, pose.y);
  const Placement turn({0, 0, pose.yaw});
  const double cell = grid.cell();
  SurfaceGaps gaps;
  for (const Surfel& own : sighting.hits) {
    if (IsClutter(own)) continue;
    const Surfel hit = InCells(turn, own, static_cast<float>(1 / cell));
    std::optional<float> gap = GapToWall(cells, hit, static_cast<float>(reach / cell));
    if (!gap) continue;
    *gap -= grid.wall_inset();
    const double weight = 1 / Square(1 + Square(*gap * cell / reach * 1.5));
    gaps.Add({hit.x * cell, hit.y * cell}, {hit.normal_x, hit.normal_y}, *gap * cell, weight);
  }
  return gaps.Solve(pose, 1 / Square(kGridFit.hit_deviation * cell),
                    {kGridFit.best_fit.position * cell, kGridFit.best_fit.yaw * cell});
}

bool HasWallWithin(CellReader& cells, const Surfel& hit, int reach) {
  if (IsClutter(hit)) {
    return HasWallWithin(cells, {hit.x, hit.y, 1, 0}, reach) ||
           HasWallWithin(cells, {hit.x, hit.y, 0, 1}, reach);
  }
  for (int out = -reach; out <= reach; ++out) {
    const auto away = static_cast<float>(out);
    if (cells.At(hit.x + away * hit.normal_x, hit.y + away * hit.normal_y) > CellGrid::kWall)
      return true;
  }
  return false;
}

bool CrossesAWall(CellReader& cells, const Surfel& sensor, const Surfel& hit) {
  const float range = std::hypot(hit.x - sensor.x, hit.y - sensor.y);
  const float x = (hit.x - sensor.x) / range;
  const float y = (hit.y - sensor.y) / range;
  // A beam that grazes its own wall runs through that wall's cells for long.
  const float steepness =
      IsClutter(hit) ? 1 : std::max(std::abs(x * hit.normal_x + y * hit.normal_y), 0.05F);
  const auto steps = static_cast<int>(range - kGridFit.beam_margin / steepness);
  for (int step = kGridFit.own_body; step < steps; ++step) {
    const float at_x = sensor.x + static_cast<float>(step) * x;
    const float at_y = sensor.y + static_cast<float>(step) * y;
    if (cells.At(at_x, at_y) <= CellGrid::kSolid) continue;
    // Cells make every corner and post thicker, so to clip one is not to cross it.
    const float aside = kGridFit.least_wall_beside;
    const auto goes_on = [&](float side) {
      return std::ranges::any_of(std::array{0.0F, -aside, aside}, [&](float along) {
        return cells.At(at_x + along * x - side * y, at_y + along * y + side * x) > CellGrid::kWall;
      });
    };
    if (goes_on(aside) && goes_on(-aside)) return true;
  }
  return false;
}

}  // namespace

Sighting::Sighting(const Outline& outline, const Pose& pose)
    : pose(pose), sensor(outline.SensorPlace()) {
  const auto is_usable = [&](const auto& hit) {
    return Distance(hit, Point{}) <= kGridFit.furthest_hit &&
           Distance(hit, sensor) > kOutline.same_hit;
  };
  for (const Surfel& surfel : outline.surfels()) {
    if (!is_usable(surfel)) continue;
    if (hits.empty() || Distance(surfel, hits.back()) >= kGridFit.hit_spacing ||
        Facing(surfel) != Facing(hits.back())) {
      hits.push_back(surfel);
    }
  }
  hits = EvenlySpaced(hits, kGridFit.most_hits);
  for (const Spot& spot : EvenlySpaced(outline.clutter(), kGridFit.most_hits / 2)) {
    if (is_usable(spot)) hits.push_back({spot.x, spot.y});
  }
}

Belief FitToGrid(const CellGrid& grid, const Sighting& sighting, const Belief& prior,
                 double reach) {
  const double finest = kGridFit.finest_reach * grid.cell();
  reach = std::max(reach, finest);
  Belief fit{prior.pose};
  for (int step = 0; step < kGridFit.most_steps; ++step) {
    const Belief said = ConstrainByGrid(grid, sighting, fit.pose, reach);
    const Vector3 move = (said.information + prior.information).inverse() *
                         (said.information * Difference(said.pose, fit.pose) +
                          prior.information * Difference(prior.pose, fit.pose));
    fit = {Shifted(fit.pose, move), said.information};
    const double moved = move.head<2>().norm() + kFit.turn_arm * std::abs(move.z());
    if (reach <= finest && moved < kGridFit.converged_move * grid.cell()) break;
    if (moved < reach / 2) reach = std::max(finest, reach / 2);
  }
  return fit;
}

double MeanGap(const CellGrid& grid, const Sighting& sighting, const Pose& pose) {
  CellReader cells(grid, pose.x, pose.y);
  const Placement turn({0, 0, pose.yaw});
  double sum = 0;
  double count = 0;
  for (const Surfel& own : sighting.hits) {
    if (IsClutter(own)) continue;
    const Surfel hit = InCells(turn, own, static_cast<float>(1 / grid.cell()));
    if (const auto gap = GapToWall(cells, hit, static_cast<float>(kGridFit.finest_reach))) {
      sum += *gap - grid.wall_inset();
      ++count;
    }
  }
  return count < kFit.least_surfels ? 0 : grid.cell() * sum / count;
}

Agreement CompareWithGrid(const CellGrid& grid, const Sighting& sighting, const Pose& pose,
                          std::vector<Fate>* fates) {
  CellReader cells(grid, pose.x, pose.y);
  const Placement turn({0, 0, pose.yaw});
  const auto per_metre = static_cast<float>(1 / grid.cell());
  const Surfel sensor =
      InCells(turn, {static_cast<float>(sighting.sensor.x), static_cast<float>(sighting.sensor.y)},
              per_metre);
  Agreement agreement{.total = static_cast<double>(sighting.hits.size())};
  for (const Surfel& own : sighting.hits) {
    const Surfel hit = InCells(turn, own, per_metre);
    const bool is_on_wall = HasWallWithin(cells, hit, kGridFit.matched_within);
    Fate fate = Fate::kInConflict;
    // A lone hit on a wall may have grazed it.
    if (!(is_on_wall && IsClutter(hit)) && CrossesAWall(cells, sensor, hit)) {
      agreement.seen_through += 1;
      if (is_on_wall) agreement.seen_past += 1;
    } else if (is_on_wall) {
      agreement.matched += 1;
      fate = Fate::kMatched;
    } else if (cells.At(hit.x, hit.y) < CellGrid::kFree &&
               !HasWallWithin(cells, hit, kGridFit.explained_within)) {
      agreement.intruding += 1;
    } else {
      fate = Fate::kUnknown;
    }
    if (fates != nullptr) fates->push_back(fate);
  }
  return agreement;
}

}  // namespace warpmap::match
