#pragma once

#include <warpmap/sensors.h>

#include <cmath>

#include "experiments/scoring.h"
#include "tests/support/scenes.h"

namespace warpmap::test {

/// How far the worst beam ends from the room's walls, once `shift` takes it into the map frame.
inline double WorstMiss(const std::vector<Scan>& scans, const Pose& shift = {}) {
  const sim::World room = Room();
  double worst = scans.empty() ? INFINITY : 0;
  for (const Scan& moving : scans) {
    const Scan scan = UndoMotion(moving);
    for (size_t beam = 0; beam < scan.ranges.size(); ++beam) {
      if (Classify(scan, scan.ranges[beam]) != Reading::kHit) continue;
      const Point end = Transform(shift, experiments::BeamEnd(scan, beam, scan.ranges[beam]));
      worst = std::max(worst, room.SurfaceDistance(end));
    }
  }
  return worst;
}

}  // namespace warpmap::test
