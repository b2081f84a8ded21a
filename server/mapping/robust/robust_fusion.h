#pragma once

#include "server/grid/tile.h"
#include "server/mapping/map_settings.h"
#include "server/mapping/robust/tile_sighting.h"

namespace warpmap {

/// A map's settings as the fusion reads them for every tile.
struct FusionParams {
  explicit FusionParams(const MapSettings& settings);

  float detail;          ///< In cells. The other lengths are in details.
  float per_cell;        ///< Its inverse.
  float centimetre;      ///< For the widths in HitMarks.
  float shadow_margin;   ///< To either side of a wide obstacle's cell.
  float halving_doubt;   ///< The position variance at which trust is a half.
  float caution;         ///< The slope of a vote over a faint field.
  float least_variance;  ///< Of a vote.
  float hit_weight;
  float free_weight;
  float disagreement;
  float memory;
};

/// Turns a sighting into a weighted vote for each cell, and fuses the votes into the layer. Returns
/// whether that changed it.
bool FuseRobustly(const TileSighting& sighting, const FusionParams& params, HeightLayer& layer);

}  // namespace warpmap
