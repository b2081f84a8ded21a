#pragma once

#include <span>

#include "server/grid/point_query.h"
#include "server/grid/region_query.h"
#include "server/mapping/fold.h"
#include "tests/support/results.h"

namespace warpmap::test {

/// The mapping engine without a server.
struct LocalMap {
  explicit LocalMap(const SettingValues& values = {}) : settings(Must(ResolveSettings(values))) {}

  LocalMap& Add(std::span<const Scan> scans) {
    FoldScans(settings, scans, tiles);
    return *this;
  }
  LocalMap& Add(const Scan& scan) { return Add({&scan, 1}); }

  std::vector<Occupancy> At(std::span<const Point> points) const {
    return QueryPoints(tiles, settings, points);
  }
  Occupancy At(double x, double y) const { return At(std::array{Point{x, y}})[0]; }

  /// All that was observed.
  Grid Cells() const {
    const RegionQuery query =
        Must(RegionQuery::Create(settings, ObservedBounds(tiles, settings.resolution), 1));
    return query.Read(tiles, query.frame());
  }

  MapSettings settings;
  TileMap tiles;
};

}  // namespace warpmap::test
