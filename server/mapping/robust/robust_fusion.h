#pragma once

#include "server/grid/tile.h"
#include "server/mapping/map_settings.h"
#include "server/mapping/robust/tile_sighting.h"

namespace warpmap {

/// The GP's field counts from this value up, so that the end of a hit's reach shows no seam.
inline constexpr float kFaintestField = 0.02F;
/// A vote rises from -1 with the field: by the caution, and from the field's knee on by the gain as
/// well.
inline constexpr float kFieldKnee = 0.35F;
inline constexpr float kFieldGain = 5;
/// What a hit finds in a cell with a mean below this is new.
inline constexpr float kClearedMean = -0.5F;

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

/// The field above which a vote is occupied.
float OccupyingField(const FusionParams& params);

/// Turns a sighting into a weighted vote for each cell, and fuses the votes into the layer. Returns
/// whether that changed it.
bool FuseRobustly(const TileSighting& sighting, const FusionParams& params, HeightLayer& layer);

}  // namespace warpmap
