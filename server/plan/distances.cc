#include "server/plan/distances.h"

#include <cmath>

#include "common/plan/distance_transform.h"
#include "common/support/errors.h"

namespace warpmap::plan {
namespace {

/// The lowest and leftmost of the four cells whose centres lie around a point.
Cell CellBelowLeft(const Point& point, double resolution) {
  return {FloorToInteger(point.x * (1 / resolution) - 0.5),
          FloorToInteger(point.y * (1 / resolution) - 0.5)};
}

Cell OneOfFour(const Cell& first, int index) {
  return {first.column + index % 2, first.row + index / 2};
}

}  // namespace

Result<std::vector<SignedDistance>> DistancesAt(const TileMap& map, const GridSettings& settings,
                                                std::span<const Point> points,
                                                const DistanceOptions& options,
                                                const Admission& admit,
                                                const Interruption& interruption) {
  const double resolution = settings.resolution;
  WARPMAP_TRY(CheckMaxDistance(options.max_distance, resolution));
  WARPMAP_ASSIGN(CellClassifier classifier, CellClassifier::Create(map, settings, options.caution));
  absl::flat_hash_map<TileKey, uint64_t> patches;
  for (size_t i = 0; i < points.size(); ++i) {
    WARPMAP_TRY(CheckOnMap("point", i, points[i], resolution));
    for (int corner = 0; corner < 4; ++corner) {
      const Cell cell = OneOfFour(CellBelowLeft(points[i], resolution), corner);
      const TileKey tile = TileOf(cell.column, cell.row);
      patches[TileOf(tile.x, tile.y)] |= uint64_t{1} << CellOf(tile.x, tile.y);
    }
  }
  WARPMAP_TRY(admit(
      CellsToTransform(static_cast<double>(patches.size()), options.max_distance, resolution)));

  Solids solids = classifier.AsSolids();
  DistanceTransform transform(resolution, options.max_distance);
  absl::flat_hash_map<TileKey, TileDistances> tiles;
  for (const auto& [patch, mask] : patches) {
    WARPMAP_TRY(interruption());
    transform.Compute(solids, patch, mask,
                      [&](TileKey key, const TileDistances& distances) { tiles[key] = distances; });
  }

  std::vector<SignedDistance> answers;
  answers.reserve(points.size());
  for (const Point& point : points) {
    const Cell first = CellBelowLeft(point, resolution);
    std::array<float, 4> around{};
    for (int corner = 0; corner < 4; ++corner) {
      const Cell cell = OneOfFour(first, corner);
      around[corner] = tiles[TileOf(cell.column, cell.row)][CellOf(cell.column, cell.row)];
    }
    const Point centre = first.Centre(resolution);
    answers.push_back(SignedDistance::Between(
        around.data(), &around[2], static_cast<float>((point.x - centre.x) / resolution),
        static_cast<float>((point.y - centre.y) / resolution), static_cast<float>(1 / resolution)));
  }
  return answers;
}

Status VisitDistances(const TileMap& map, const GridSettings& settings, const GridFrame& frame,
                      const DistanceOptions& options, const Admission& admit,
                      const std::function<Status(const DistanceGrid&)>& take) {
  WARPMAP_TRY(CheckMaxDistance(options.max_distance, settings.resolution));
  WARPMAP_ASSIGN(CellClassifier classifier, CellClassifier::Create(map, settings, options.caution));
  const auto patches_along = [](size_t cells) {
    return std::ceil(static_cast<double>(cells) / kPatchSide) + 1;
  };
  WARPMAP_TRY(admit(CellsToTransform(patches_along(frame.width) * patches_along(frame.height),
                                     options.max_distance, settings.resolution)));
  Solids solids = classifier.AsSolids();
  DistanceTransform transform(settings.resolution, options.max_distance);
  DistanceGrid piece;
  return ForEachPatch(frame, [&](TileKey patch, uint64_t mask) {
    piece.frame = CellsIn(frame, patch, kPatchSide);
    piece.distances.resize(piece.frame.width * piece.frame.height);
    transform.Compute(solids, patch, mask, [&](TileKey key, const TileDistances& distances) {
      Paste(key, distances, piece);
    });
    return take(piece);
  });
}

}  // namespace warpmap::plan
