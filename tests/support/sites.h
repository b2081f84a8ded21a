#pragma once

// Sites that are hard to align: large, repetitive, or full of people.

#include <vector>

#include "client/sim/simulation.h"

namespace warpmap::test {

struct HallPlan {
  int aisles = 6;
  double length = 40;  ///< Metres, of the rows of racks. A cross aisle splits them in the middle.
  double pitch = 6;    ///< From one aisle to the next.
  double rack_depth = 2.2;
  double bay = 2.8;  ///< Between the uprights, which stand 0.1 m out from a rack.
};

/// Identical racks. The tour goes up and down the aisles, and back along their ends.
sim::World RackHall(const HallPlan& plan);

/// A corridor 3 m wide around a block of `width` x `height` metres, with cabinets about
/// `cabinet_spacing` apart. The tour starts at the origin.
sim::World RingCorridor(double width, double height, uint64_t seed, double cabinet_spacing = 6);

struct DrivePlan {
  sim::RunOptions run{};
  double laps = 1;
  /// Steady errors of odometry: a share of each distance, and radians for each metre.
  double scale_error = 0;
  double veer = 0;
  double bearing_error =
      0;            ///< A share of each beam's bearing, so that matches misjudge every turn.
  int escorts = 0;  ///< People who keep pace with the robot, 0.7 to 2.5 m from it.
};

/// Scans that state no covariance.
std::vector<sim::SimulatedScan> DriveAround(const sim::World& world, const DrivePlan& plan);

}  // namespace warpmap::test
