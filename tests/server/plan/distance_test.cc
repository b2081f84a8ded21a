#include "common/plan/distance_keeper.h"
#include "server/plan/distances.h"
#include "tests/server/plan/planning_maps.h"

namespace warpmap::test {
namespace {

Status AdmitAll(double /*cells*/) { return {}; }

std::vector<SignedDistance> DistancesOf(const TileMap& map, std::span<const Point> points,
                                        const DistanceOptions& options = {},
                                        double resolution = 0.1) {
  return Must(plan::DistancesAt(map, {resolution}, points, options, AdmitAll, Uninterrupted));
}

DistanceGrid DistancesIn(const TileMap& map, const GridFrame& frame,
                         const DistanceOptions& options) {
  DistanceGrid grid = {frame, std::vector<float>(frame.width * frame.height, NAN)};
  Must(plan::VisitDistances(map, {}, frame, options, AdmitAll, [&](const DistanceGrid& piece) {
    for (size_t i = 0; i < piece.distances.size(); ++i) {
      const Point centre = piece.frame.Centre(i % piece.frame.width, i / piece.frame.width);
      grid.distances[frame.IndexOf(centre).value_or(0)] = piece.distances[i];
    }
    return Status();
  }));
  return grid;
}

TEST(Distances, EqualTheBruteForceTransformToTheSidesOfCells) {
  Random random(1);
  sim::World world;
  for (int i = 0; i < 14; ++i) {
    const Point low = {random.Uniform(-7, 5), random.Uniform(-7, 5)};
    const double size = i < 3 ? 3 : 0.3;
    world.solids.push_back(
        sim::Box(low, {low.x + random.Uniform(0.1, size), low.y + random.Uniform(0.1, size)}));
  }
  world = Placed(world, {0, 0, 0.3});
  // Known from -8 to 8, which takes in 16 patches.
  const TileMap map = DrawnMap({{-7.9, -7.9}, {7.9, 7.9}}, 0.1,
                               [&](const Point& p) { return world.IsSolid(p) ? 1 : -1; });
  constexpr GridFrame kAll = {0.1, -90, -90, 180, 180};
  constexpr GridFrame kAsked = {0.1, -83, -61, 150, 131};
  for (const auto& [allow_unknown, reach] : {std::pair(false, 10.0), std::pair(true, 1.25)}) {
    std::array<std::vector<Point>, 2> centres;  // Of open cells, and of those that block.
    const auto blocks = [&, allowed = allow_unknown](const Point& p) {
      return std::max(std::abs(p.x), std::abs(p.y)) > 8 ? !allowed : world.IsSolid(p);
    };
    for (size_t i = 0; i < kAll.width * kAll.height; ++i) {
      const Point centre = kAll.Centre(i % kAll.width, i / kAll.width);
      centres[blocks(centre) ? 1 : 0].push_back(centre);
    }
    const DistanceGrid grid = DistancesIn(map, kAsked, {{.allow_unknown = allow_unknown}, reach});
    for (size_t i = 0; i < grid.distances.size(); i += 7) {
      const Point p = kAsked.Centre(i % kAsked.width, i / kAsked.width);
      double least = reach * reach;
      for (const Point& other : centres[blocks(p) ? 0 : 1]) {
        const double dx = std::max(std::abs(p.x - other.x) - 0.05, 0.0);
        const double dy = std::max(std::abs(p.y - other.y) - 0.05, 0.0);
        least = std::min(least, dx * dx + dy * dy);
      }
      ASSERT_NEAR(grid.distances[i], (blocks(p) ? -1 : 1) * std::sqrt(least), 1e-5)
          << p.x << ' ' << p.y;
    }
  }
}

TEST(Distances, GradientsMatchFiniteDifferencesAndPointsMatchTheGrid) {
  const LocalMap map = LocalMap().Add(OfficeDrive(70).corrected);
  const DistanceGrid grid = DistancesIn(map.tiles, {0.1, -20, -20, 200, 150}, {});
  Random random(2);
  constexpr double kStep = 0.004;
  std::vector<Point> points;
  for (int i = 0; i < 500; ++i) {
    // Clear of the lines between cell centres, where the interpolation has its creases.
    const auto any = [&](double most) {
      return std::floor(random.Uniform(-15, most)) / 10 + random.Uniform(-0.045, 0.045);
    };
    const Point p = {any(170), any(120)};
    points.insert(
        points.end(),
        {p, {p.x - kStep, p.y}, {p.x + kStep, p.y}, {p.x, p.y - kStep}, {p.x, p.y + kStep}});
  }
  const std::vector<SignedDistance> found = DistancesOf(map.tiles, points);
  std::vector<double> lengths;
  for (size_t i = 0; i < points.size(); i += 5) {
    EXPECT_NEAR(found[i].gradient_x, (found[i + 2].distance - found[i + 1].distance) / (2 * kStep),
                1e-3);
    EXPECT_NEAR(found[i].gradient_y, (found[i + 4].distance - found[i + 3].distance) / (2 * kStep),
                1e-3);
    const SignedDistance looked_up = grid.Lookup(points[i]).value_or(SignedDistance{NAN});
    EXPECT_NEAR(looked_up.distance, found[i].distance, 1e-5);
    EXPECT_NEAR(looked_up.gradient_y, found[i].gradient_y, 1e-4);
    lengths.push_back(std::hypot(found[i].gradient_x, found[i].gradient_y));
  }
  EXPECT_NEAR(QuantileOf(lengths, 0.5), 1, 0.01);
  EXPECT_FALSE(grid.Lookup({-2.01, 0}));
  EXPECT_FALSE(grid.Lookup({NAN, 0}));
}

TEST(Distances, ReachTheFacesOfWallsThatScansDrew) {
  for (const char* resolution : {"0.05", "0.1"}) {
    for (const Pose& placing : {Pose{}, Pose{0.05, 0.03, 0}, Pose{0, 0, 0.1}, Pose{0, 0, 0.75}}) {
      const sim::World office = Placed(sim::MakeOffice(1), placing);
      const LocalMap map = MappedOffice(office, {{"resolution", resolution}});
      const double cell = map.settings.resolution;
      Random random(3);
      std::vector<Point> points(1000);
      std::ranges::generate(points, [&] { return NearTheTour(office, 0, random); });
      const std::vector<SignedDistance> found = DistancesOf(map.tiles, points, {}, cell);
      std::vector<double> errors;
      for (size_t i = 0; i < points.size(); ++i)
        errors.push_back((found[i].distance - office.SurfaceDistance(points[i])) / cell);
      std::printf("cells of %s m, turned by %.2f: errors of %.2f, %.2f, %.2f, %.2f cells\n",
                  resolution, placing.yaw, QuantileOf(errors, 0.05), QuantileOf(errors, 0.5),
                  QuantileOf(errors, 0.95), QuantileOf(errors, 1));
      // The sides of the walls' cells are 0.64 cells too near, on average.
      EXPECT_NEAR(QuantileOf(errors, 0.5), 0, 0.35);
      EXPECT_LT(QuantileOf(errors, 0.95), 0.5);
      EXPECT_LT(QuantileOf(errors, 1), 1.2);  // The map rounds some corners off by a cell.
    }
  }
}

TEST(Distances, EveryWallHasAnInsideEvenWhereUnknownSpaceIsAllowed) {
  sim::World world = Room();
  world.solids.push_back(sim::Box({-0.01, -1.5}, {0.02, 1.5}));
  world = Placed(world, {0, 0, 0.2});
  LocalMap map;
  for (int i = 0; i < 12; ++i) {
    const Point place = Transform({0, 0, 0.2 + i * M_PI / 6}, {2.2, 0});
    map.Add(Look(world, {place.x, place.y, 0}, i));
  }
  for (int step = -10; step <= 10; ++step) {
    std::vector<Point> across;
    for (int i = -20; i <= 20; ++i)
      across.push_back(Transform({0, 0, 0.2}, {0.01 * i, 0.13 * step}));
    const auto found = DistancesOf(map.tiles, across, {{.allow_unknown = true}});
    EXPECT_LT(std::ranges::min(found, {}, &SignedDistance::distance).distance, 0.01) << step;
  }
}

TEST(Distances, ARepairedFieldEqualsAFreshOneAndRewritesLittle) {
  constexpr GridFrame kFrame = {0.1, -13, -21, 330, 240};
  const Drive drive = OfficeDrive(150);
  for (const DistanceOptions& options :
       {DistanceOptions{}, DistanceOptions{{.allow_unknown = true}, 1.5}}) {
    plan::DistanceKeeper keeper(kFrame, options);
    DistanceGrid kept;
    const size_t all_tiles = keeper.Update({}, kept).size();
    std::vector<double> shares;
    LocalMap map;
    for (size_t i = 0; i <= drive.scans.size(); ++i) {
      // At the end the first half goes, so that distances grow again.
      map = i < drive.scans.size() ? map.Add(drive.scans[i])
                                   : LocalMap().Add(std::span(drive.scans).subspan(75));
      plan::CellClassifier classifier = Must(plan::CellClassifier::Create(map.tiles, {}, {}));
      std::vector<plan::SortedTile> tiles;
      for (int32_t y = -3; y < 28; ++y) {
        for (int32_t x = -2; x < 40; ++x) tiles.push_back({{x, y}, classifier.Kinds({x, y})});
      }
      shares.push_back(static_cast<double>(keeper.Update(tiles, kept).size()) /
                       static_cast<double>(all_tiles));
      if (i % 5 != 0) continue;
      DistanceGrid fresh;
      plan::DistanceKeeper(kFrame, options).Update(tiles, fresh);
      ASSERT_EQ(kept.distances, fresh.distances) << i;
    }
    EXPECT_LT(QuantileOf(shares, 0.5), 0.5);
  }
}

TEST(Distances, BadRequestsAreRefusedAndWorkCanBeStopped) {
  const auto ask = [](const Point& point, const DistanceOptions& options,
                      const Interruption& interruption = Uninterrupted) {
    return plan::DistancesAt({}, {}, std::array{point}, options, AdmitAll, interruption);
  };
  EXPECT_TRUE(IsInvalid(ask({}, {.max_distance = NAN}), "max_distance is nan"));
  EXPECT_TRUE(IsInvalid(ask({}, {.max_distance = 201}), "at most 200 metres"));
  EXPECT_TRUE(IsInvalid(ask({0, 1e300}, {}), "beyond any map"));
  EXPECT_TRUE(IsInvalid(ask({}, {},
                            [] {
                              return Error{ErrorCode::kInvalidArgument, "gone"};
                            }),
                        "gone"));
  EXPECT_EQ(Must(ask({1.5e9, -1.5e9}, {}))[0].distance, -10);
}

}  // namespace
}  // namespace warpmap::test
