#pragma once

#include <warpmap/motion.h>

#include "client/localise/ground.h"
#include "server/match/acceptance.h"

namespace warpmap::localise {

/// A scan in a map.
struct MapFit {
  UncertainPose robot{};         ///< Its covariance leaves out the error of the map's cells.
  match::Agreement agreement{};  ///< In shares of a whole scan, as a Hypothesis has it.

  double evidence() const { return agreement.matched - agreement.conflicts(); }
};

/// At the nearest pose where the hits lie on walls.
MapFit FitNear(const Ground& ground, const match::Sighting& sighting, const UncertainPose& prior);

/// The best place within what the prior allows, and a little beyond. Of equals, it takes the
/// nearest.
std::optional<MapFit> SearchNear(const Ground& ground, const match::Sighting& sighting,
                                 const UncertainPose& prior);

}  // namespace warpmap::localise
