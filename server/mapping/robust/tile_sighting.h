#pragma once

#include <algorithm>
#include <cmath>
#include <span>

#include "server/gp/chain_regression.h"
#include "server/mapping/robust/beam_fan.h"
#include "server/mapping/robust/scan_hits.h"
#include "server/mapping/sensor_pose.h"
#include "server/mapping/tile_members.h"

namespace warpmap {

/// One bit for each cell of a tile.
using CellSet = uint64_t;

/// What one scan saw of one tile.
struct TileSighting {
  const SensorPose& sensor;
  TileOffset origin;  ///< Where the sensor lies for this tile.
  const BeamFan& fan;
  std::span<const Hit> hits;
  std::span<const uint32_t> near{};  ///< The places among `hits` of those that reach the tile.
  /// The GP of those hits: about 1 on them, and 0 far from them. Null if there are none.
  const gp::Patch* field = nullptr;
  CellSet unproven = 0;  ///< The cells that a cloud's rays crossed without showing them to be free.

  /// A cell's centre, from the sensor.
  TileOffset CentreOf(int cell) const {
    return {static_cast<float>(cell % kTileSide) - origin.x,
            static_cast<float>(cell >> kTileShift) - origin.y};
  }

  /// There must be one near.
  const Hit& NearestHit(const TileOffset& place) const {
    uint32_t nearest = near[0];
    float least = INFINITY;
    for (const uint32_t index : near) {
      const float dx = hits[index].x - place.x;
      const float dy = hits[index].y - place.y;
      nearest = dx * dx + dy * dy < least ? index : nearest;
      least = std::min(dx * dx + dy * dy, least);
    }
    return hits[nearest];
  }
};

}  // namespace warpmap
