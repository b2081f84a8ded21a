#include "server/plan/obstacles.h"

#include <algorithm>

#include "common/support/errors.h"
#include "common/support/nearest_point.h"

namespace warpmap::plan {
namespace {

/// Those of the sectors that any of the points could reach, so the rest of a large map costs
/// little.
std::vector<Point> ObstaclesNear(const CellClassifier& classifier, std::span<const Point> points,
                                 double distance) {
  const NearestPoint<Point> askers(points);
  const double side = TileMap::kSectorSide * kTileSide * classifier.resolution();
  std::vector<Point> obstacles;
  for (const auto& [place, sector] : classifier.map().sectors()) {
    if (!askers.Find((place.x + 0.5) * side, (place.y + 0.5) * side, distance + 0.71 * side))
      continue;
    for (size_t slot = 0; slot < sector->tiles.size(); ++slot) {
      if (!sector->tiles[slot]) continue;
      ForEachCell(TileMap::TileAt(place, slot), classifier.Sort(*sector->tiles[slot]).obstacle,
                  [&](const Cell& cell, int) {
                    obstacles.push_back(cell.Centre(classifier.resolution()));
                  });
    }
  }
  return obstacles;
}

}  // namespace

Result<std::vector<NearestObstacle>> FindObstacles(const TileMap& map, const GridSettings& settings,
                                                   std::span<const Point> points,
                                                   const ObstacleOptions& options) {
  WARPMAP_TRY(CheckLength("max_distance", options.max_distance));
  WARPMAP_ASSIGN(const CellClassifier classifier,
                 CellClassifier::Create(map, settings, options.caution));
  // The tree squares coordinates, so those that are far beyond any map are drawn in first.
  constexpr double kFar = 1e13;
  std::vector<Point> askers(points.begin(), points.end());
  for (Point& p : askers) p = {std::clamp(p.x, -kFar, kFar), std::clamp(p.y, -kFar, kFar)};
  const std::vector<Point> obstacles = ObstaclesNear(classifier, askers, options.max_distance);
  const NearestPoint<Point> tree(obstacles);
  std::vector<NearestObstacle> found(askers.size());
  for (size_t i = 0; i < askers.size(); ++i) {
    if (const auto match = tree.Find(askers[i].x, askers[i].y, options.max_distance)) {
      found[i] = {match->distance, obstacles[match->index]};
    }
  }
  return found;
}

}  // namespace warpmap::plan
