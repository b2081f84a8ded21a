#pragma once

#include <warpmap/distance.h>

#include <map>
#include <vector>

#include "common/plan/solids.h"

namespace warpmap::plan {

/// Cells along the edge of a *patch*: 8 x 8 tiles, so that a mask can choose among them. A patch's
/// key is to its tiles' keys what a tile's is to its cells.
inline constexpr int kPatchSide = kTileSide * kTileSide;

/// Metres, at the centres of a tile's cells, row by row.
using TileDistances = std::array<float, kTileCells>;

/// Refuses a distance that is not above 0, or is over 2,000 cells.
Status CheckMaxDistance(double max_distance, double resolution);

/// About how many cells decide the distances in so many patches.
double CellsToTransform(double patches, double max_distance, double resolution);

/// Calls `visit(patch, tiles)` for each patch that a frame touches, with a mask of those tiles that
/// it touches, until that fails.
Status ForEachPatch(const GridFrame& frame, const std::function<Status(TileKey, uint64_t)>& visit);

/// The cells of a frame that lie in a square of a lattice: in a tile, or in a patch.
GridFrame CellsIn(const GridFrame& frame, TileKey square, int64_t side);

/// Copies those of a tile's distances that lie in the grid's frame.
void Paste(TileKey key, const TileDistances& tile, DistanceGrid& grid);

/// Exact signed distances from the centres of cells to the faces of Solids. It halves a patch again
/// and again, and keeps for each part only the faces that can be the nearest there. So any set of
/// tiles can be worked out alone, which serves a few points, a region and a repair alike.
class DistanceTransform {
 public:
  using Take = std::function<void(TileKey, const TileDistances&)>;

  /// `max_distance` must have passed CheckMaxDistance().
  DistanceTransform(double resolution, double max_distance)
      : resolution_(static_cast<float>(resolution)),
        reach_(static_cast<float>(max_distance / resolution)) {}

  /// Gives `take` each tile of the patch that is in the mask.
  void Compute(Solids& solids, TileKey patch, uint64_t tiles, const Take& take);

  /// Drops what it remembers of a patch, in or near which cells have changed.
  void Forget(TileKey patch) { rims_.erase(patch); }

 private:
  /// In cells from a patch's corner.
  struct Box {
    float left, bottom, right, top;
  };

  /// What borders on the faces in one patch.
  struct Rim {
    std::vector<Box> solid;  ///< The nearest of these decides a distance outside,
    std::vector<Box> open;   ///< and of these, one inside.
    std::array<uint64_t, kTileCells> inside{};  ///< For each tile, the cells with a solid centre.
  };

  class Search;

  const Rim& RimOf(Solids& solids, TileKey patch);

  float resolution_;
  float reach_;  ///< Cells.
  std::map<TileKey, Rim> rims_;
};

}  // namespace warpmap::plan
