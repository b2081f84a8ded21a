#pragma once

#include <vector>

#include "server/match/cell_grid.h"
#include "server/match/matching.h"

namespace warpmap::match {

inline bool IsClutter(const Surfel& hit) { return hit.normal_x == 0 && hit.normal_y == 0; }

/// The hits of one scan, thinned for comparing them with a grid.
struct Sighting {
  /// `outline` must be of one scan.
  Sighting(const Outline& outline, const Pose& pose);

  /// What it counts for among others: 1, or less if it has few hits.
  double Weight() const {
    return std::min(static_cast<double>(hits.size()) / kPlaceSearch.full_sighting, 1.0);
  }

  Pose pose;                 ///< Of the robot, in the frame of its run.
  Point sensor;              ///< In the robot's frame, as the hits are.
  std::vector<Surfel> hits;  ///< Those of clutter have a normal of 0.
};

/// Moves the robot from `prior` to where its hits lie on the grid's walls, which it looks for
/// within `reach` metres of each. The result's information is that of the walls alone.
Belief FitToGrid(const CellGrid& grid, const Sighting& sighting, const Belief& prior, double reach);

/// Metres by which the hits lie before their walls, on average. 0 if too few have one near.
double MeanGap(const CellGrid& grid, const Sighting& sighting, const Pose& pose);

enum class Fate : uint8_t { kUnknown, kMatched, kInConflict };

/// Counts each hit once: as seen through if its beam crosses a wall, else as matched if it lies on
/// a wall, else as intruding if it lies in free space. `fates` gets what became of each.
Agreement CompareWithGrid(const CellGrid& grid, const Sighting& sighting, const Pose& pose,
                          std::vector<Fate>* fates = nullptr);

}  // namespace warpmap::match
