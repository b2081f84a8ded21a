#pragma once

#include <vector>

#include "server/match/cell_grid.h"
#include "server/match/matching.h"

namespace warpmap::match {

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

/// Counts each hit once: as seen through if its beam crosses a wall, else as matched if it lies on
/// a wall, else as intruding if it lies in free space. `matched` gets the hits on walls.
Agreement CompareWithGrid(const CellGrid& grid, const Sighting& sighting, const Pose& pose,
                          std::vector<Surfel>* matched = nullptr);

}  // namespace warpmap::match
