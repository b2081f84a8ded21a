#pragma once

#include "server/gp/chain_regression.h"
#include "server/grid/tile.h"
#include "server/mapping/map_settings.h"
#include "server/mapping/robust/beam_fan.h"
#include "server/mapping/robust/scan_hits.h"
#include "server/mapping/sensor_pose.h"
#include "server/mapping/tiled_samples.h"

namespace warpmap {

/// What one scan saw of one tile.
struct TileSighting {
  const SensorPose& sensor;
  TileOffset origin;  ///< Where the sensor lies for this tile.
  const BeamFan& fan;
  std::span<const Hit> hits;
  /// The GP of those hits: about 1 on them, and 0 far from them. Null if none reaches the tile.
  const gp::Patch* field;
};

/// Turns a sighting into a weighted vote for each cell, and fuses the votes into the layer. Returns
/// whether there were any.
bool FuseRobustly(const TileSighting& sighting, const MapSettings& settings, HeightLayer& layer);

}  // namespace warpmap
