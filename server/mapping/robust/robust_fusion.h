#pragma once

#include "server/gp/patch_regression.h"
#include "server/grid/tile.h"
#include "server/mapping/map_settings.h"
#include "server/mapping/sensor_pose.h"
#include "server/mapping/tiled_samples.h"

namespace warpmap {

/// Turns one scan's GP posterior into a weighted vote for each cell, and fuses the votes into the
/// tile. `origin` is where the sensor lies for this tile.
void FuseRobustly(const gp::PatchPosterior& posterior, const SensorPose& sensor,
                  const TileOffset& origin, const RobustParams& params, Tile& tile);

}  // namespace warpmap
