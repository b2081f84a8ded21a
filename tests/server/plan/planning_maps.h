#pragma once

#include <functional>

#include "server/plan/cell_classifier.h"
#include "tests/support/local_map.h"
#include "tests/support/scenes.h"

namespace warpmap::test {

/// A map whose cells in `bounds` have the means that `mean_at` gives for their centres, and no
/// variance. Its obstacles fill their cells, as an imported map's do.
inline TileMap DrawnMap(const Region& bounds, double resolution,
                        const std::function<double(const Point&)>& mean_at) {
  const auto tile_at = [&](double metres) {
    return static_cast<int32_t>(std::floor(metres / resolution / kTileSide));
  };
  std::vector<TileChange> tiles;
  for (int32_t y = tile_at(bounds.min.y); y <= tile_at(bounds.max.y); ++y) {
    for (int32_t x = tile_at(bounds.min.x); x <= tile_at(bounds.max.x); ++x) {
      Tile tile = {{Filled(0), Filled(0), Filled(100)}};
      ForEachCell({x, y}, UINT64_MAX, [&](const Cell& cell, int bit) {
        tile.mean[bit] = static_cast<float>(mean_at(cell.Centre(resolution)));
      });
      tiles.push_back({{x, y}, std::make_shared<Tile>(tile)});
    }
  }
  TileMap map;
  map.Apply(tiles);
  return map;
}

/// The office as every second scan of a lap maps it, from exact poses.
inline LocalMap MappedOffice(const sim::World& office, const SettingValues& settings = {}) {
  std::vector<Scan> scans;
  for (auto& [scan, truth] : sim::SimulateLap(office, {.step = 0.6})) scans.push_back(scan);
  return LocalMap(settings).Add(scans);
}

/// The same world turned about the origin and shifted, so that its walls cross the cells.
inline sim::World Placed(sim::World world, const Pose& pose) {
  for (sim::Solid& solid : world.solids) {
    for (Point& corner : solid.corners) corner = Transform(pose, corner);
  }
  for (Point& stop : world.tour) stop = Transform(pose, stop);
  return world;
}

/// A place near the tour, which the lap has seen well, with at least `room` metres around it.
inline Point NearTheTour(const sim::World& world, double room, Random& random) {
  for (;;) {
    const auto leg = static_cast<size_t>(random.Uniform(1, static_cast<double>(world.tour.size())));
    const double share = random.Uniform();
    const Point on = {std::lerp(world.tour[leg - 1].x, world.tour[leg].x, share),
                      std::lerp(world.tour[leg - 1].y, world.tour[leg].y, share)};
    const double bearing = random.Uniform(-M_PI, M_PI);
    const double away = random.Uniform(0, std::min(world.Cast(on, bearing), 1.5));
    const Point place = {on.x + away * std::cos(bearing), on.y + away * std::sin(bearing)};
    if (world.SurfaceDistance(place) > room) return place;
  }
}

inline double QuantileOf(std::vector<double> values, double share) {
  std::sort(values.begin(), values.end());
  return values.at(static_cast<size_t>(share * static_cast<double>(values.size() - 1)));
}

}  // namespace warpmap::test
