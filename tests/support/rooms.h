#pragma once

#include <warpmap/occupancy.h>

#include <functional>
#include <span>
#include <vector>

#include "client/sim/simulation.h"

namespace warpmap::test {

/// Metres of floor that a map takes from a robot, against the exact truth.
struct WallErrors {
  double face = 0;        ///< From the first occupied cell to a wall's true face, on average.
  double door = 0;        ///< By which a door is too narrow, on average.
  double worst_door = 0;  ///< The same, at most.
  double holes = 0;       ///< The share of the faces that have no occupied cell within 0.2 m.
};

/// Rooms of 4 x 5 m in a row, with a door in each wall between two. The row is turned about the
/// origin, so that its walls cross the cells.
class RowOfRooms {
 public:
  /// The doors' widths are in metres, and `turn` is in radians.
  RowOfRooms(std::vector<double> doors, double turn);

  /// Its tour passes through every door, and back.
  const sim::World& world() const { return world_; }

  /// The scans of one lap, 0.2 m apart, with 720 beams all round.
  std::vector<Scan> Survey(uint64_t seed, const OdometryNoise& drift = {}) const;

  /// The middle of each door, facing along the row.
  std::vector<Pose> Doors() const;

  WallErrors Measure(const std::function<bool(const Point&)>& is_occupied) const;

 private:
  std::vector<double> doors_;
  Pose frame_;
  sim::World world_;
};

/// The cells that the Nav2 export and the bridge call occupied.
std::function<bool(const Point&)> OccupiedForNav2(const Grid& grid);

/// Those that a log-odds grid of these scans does.
std::function<bool(const Point&)> OccupiedInAPlainGrid(std::span<const Scan> scans,
                                                       double resolution);

}  // namespace warpmap::test
