#pragma once

#include <warpmap/scan.h>

#include <span>
#include <string>
#include <vector>

#include "client/sim/simulation.h"

namespace warpmap::test {

/// Scans that state no covariance, and where the robot truly was.
struct Outing {
  std::vector<Scan> scans;
  std::vector<Pose> truth;

  std::span<const Scan> Part(size_t first, size_t end = SIZE_MAX) const {
    return std::span(scans).subspan(first, std::min(end, scans.size()) - first);
  }
};

struct OutingPlan {
  std::string source = "robot";
  size_t first = 0;  ///< Of the scans of the world's tour, which are 0.5 m apart.
  size_t count = 40;
  uint64_t seed = 1;
  uint64_t first_seq = 0;
};

/// A part of a world's tour, with exact poses.
Outing Survey(const sim::World& world, const OutingPlan& plan);

/// The same on drifting odometry, which starts at `start`.
Outing OnOdometry(const sim::World& world, const OutingPlan& plan, const Pose& start = {});

/// Six rooms of 4 x 4 m, alike to the last box, with a door from each to the next. The tour starts
/// at the origin.
sim::World RoomsAllAlike();

/// The office of this seed, moved so that its tour starts at the origin, as a first drive's does.
sim::World OfficeFromItsDock(uint64_t seed = 1);

}  // namespace warpmap::test
