#include "server/maps/base_surfaces.h"

#include "server/grid/resampling.h"
#include "tests/support/local_map.h"
#include "tests/support/scenes.h"

namespace warpmap::test {
namespace {

/// Room(), turned so that its walls do not follow the cells.
sim::World TurnedRoom(double yaw) {
  sim::World room = Room();
  for (Point& corner : room.solids[0].corners) corner = Transform({0.03, 0.01, yaw}, corner);
  return room;
}

/// The walls of Room() are 28 m long.
void ExpectOnTheWalls(const std::vector<FixedSurface>& surfaces, const sim::World& room,
                      double tolerance, double bias) {
  EXPECT_GT(surfaces.size(), 28 / 0.13);
  EXPECT_LT(surfaces.size(), 28 / 0.07);
  double distance = 0;
  double too_deep = 0;
  size_t askew = 0;
  for (const auto& [place, normal] : surfaces) {
    const double share = room.SurfaceDistance(place) / static_cast<double>(surfaces.size());
    distance += share;
    too_deep += room.IsSolid(place) ? share : -share;
    const Point before = {place.x + 0.2 * normal.x, place.y + 0.2 * normal.y};
    askew += room.IsSolid(before) || room.SurfaceDistance(before) < 0.1 ? 1 : 0;
  }
  EXPECT_LT(distance, tolerance);
  EXPECT_NEAR(too_deep, 0, bias);
  EXPECT_LT(20 * askew, surfaces.size());
}

TEST(BaseSurfaces, LieOnTheWallsThatScansHaveLeft) {
  for (const char* resolution : {"0.05", "0.1"}) {
    for (const double yaw : {0.0, 0.3, 0.785}) {
      SCOPED_TRACE(testing::Message() << resolution << " m, " << yaw << " rad");
      const sim::World room = TurnedRoom(yaw);
      LocalMap map(SettingValues{{"resolution", resolution}});
      for (int i = 0; i < 8; ++i) map.Add(Look(room, {std::cos(i), std::sin(i), 0.1 * i}, i));
      ExpectOnTheWalls(FindSurfaces(map.tiles, map.settings.resolution), room, 0.025, 0.01);
    }
  }
}

TEST(BaseSurfaces, LieOnTheFacesOfAFloorPlansSolidWalls) {
  const sim::World room = TurnedRoom(0.3);
  PriorMap plan = {.resolution = 0.05, .origin = {-7, -7, 0}, .width = 280, .height = 280};
  for (int row = 0; row < 280; ++row) {
    for (int column = 0; column < 280; ++column)
      plan.cells.push_back(room.IsSolid({0.05 * column - 6.975, 0.05 * row - 6.975}) ? 100 : 0);
  }
  ExpectOnTheWalls(FindSurfaces(Must(PaintPriorMap(plan, {}, SIZE_MAX)), 0.1), room, 0.025, 0.025);
}

}  // namespace
}  // namespace warpmap::test
