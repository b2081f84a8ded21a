#include <set>

#include "server/plan/frontiers.h"
#include "server/plan/obstacles.h"
#include "server/plan/paths.h"
#include "tests/support/local_map.h"
#include "tests/support/scenes.h"

namespace warpmap::test {
namespace {

/// A part of the office cell by cell, sorted by the words of Caution's contract.
class BruteForce {
 public:
  enum class Kind { kFree, kUnknown, kObstacle };
  struct Known {
    Point centre;
    float probability;
    Kind kind;
  };
  static constexpr GridFrame kFrame = {0.1, -40, -40, 300, 260};

  explicit BruteForce(const Caution& caution) {
    for (size_t i = 0; i < kFrame.width * kFrame.height; ++i) {
      const Point centre = kFrame.Centre(i % kFrame.width, i / kFrame.width);
      const Occupancy value = map.At(centre.x, centre.y);
      const double raised = value.mean + caution.deviations * std::sqrt(value.variance);
      const double risk =
          std::erfc(-raised / std::sqrt(2 * (value.variance + map.settings.softness))) / 2;
      const bool unknown = value.variance > 0.5 && value.mean <= 1e-9;
      cells.push_back({centre, value.probability,
                       unknown                    ? Kind::kUnknown
                       : risk > caution.threshold ? Kind::kObstacle
                                                  : Kind::kFree});
    }
  }

  const LocalMap map = LocalMap().Add(OfficeDrive(70).corrected);
  std::vector<Known> cells;
};

double GapToCell(const Point& point, const Point& centre) {
  return std::hypot(std::max(std::abs(point.x - centre.x) - 0.05, 0.0),
                    std::max(std::abs(point.y - centre.y) - 0.05, 0.0));
}

/// Walks the path in steps of a millimetre.
PathCheck Walk(const BruteForce& truth, const Path& path, const PathOptions& options) {
  std::vector<std::pair<Point, double>> steps;
  double travelled = 0;
  for (size_t i = 1; i < path.size(); ++i) {
    const double length = std::hypot(path[i].x - path[i - 1].x, path[i].y - path[i - 1].y);
    const double count = std::ceil(length * 1000);
    for (int step = 0; step <= count; ++step) {
      steps.push_back({{std::lerp(path[i - 1].x, path[i].x, step / count),
                        std::lerp(path[i - 1].y, path[i].y, step / count)},
                       travelled + length * step / count});
    }
    travelled += length;
  }
  PathCheck check = {.clearance = options.max_clearance, .first_unsafe_distance = INFINITY};
  std::array<float, 2> counts{};  // Cells touched, and unknown ones.
  for (const auto& [centre, probability, kind] : truth.cells) {
    if (std::abs(centre.x - path[1].x) > 2.6 || std::abs(centre.y - path[1].y) > 2.6) continue;
    const bool unknown = kind == BruteForce::Kind::kUnknown;
    const bool blocks =
        kind == BruteForce::Kind::kObstacle || (unknown && !options.caution.allow_unknown);
    for (size_t i = 0; i < steps.size();) {
      const double gap = std::max(GapToCell(steps[i].first, centre) - options.radius, 0.0);
      if (blocks) check.clearance = std::min(check.clearance, gap);
      if (gap > 0) {  // No step in between can matter.
        i += 1 + static_cast<size_t>(1000 * (gap - (blocks ? check.clearance : 0)));
        continue;
      }
      counts = {counts[0] + 1, counts[1] + (unknown ? 1.0F : 0.0F)};
      check.max_probability = std::max(check.max_probability, probability);
      if (blocks)
        check.first_unsafe_distance = std::min(check.first_unsafe_distance, steps[i].second);
      break;
    }
  }
  check.safe = std::isinf(check.first_unsafe_distance);
  check.unknown_share = counts[1] / counts[0];
  return check;
}

TEST(Paths, AgreeWithWalkingThemInMillimetres) {
  for (const Caution& caution : {Caution{}, Caution{0.2, 1.5, true}}) {
    const BruteForce truth(caution);
    Random random(1);
    std::array<int, 2> verdicts{};
    for (int trial = 0; trial < 150; ++trial) {
      const Point middle = {random.Uniform(0, 12), random.Uniform(1, 9)};
      const auto near = [&] {
        return Point{middle.x + random.Uniform(-1.2, 1.2), middle.y + random.Uniform(-1.2, 1.2)};
      };
      const Path path = {near(), middle, near()};
      const PathOptions options = {random.Uniform(0.02, 0.4), caution, 0.8};
      const PathCheck fast =
          Must(plan::CheckPaths(truth.map.tiles, {}, std::array{FacingAlong(path)}, options))[0];
      const PathCheck slow = Walk(truth, path, options);
      SCOPED_TRACE(trial);
      ASSERT_EQ(fast.safe, slow.safe);
      ++verdicts[fast.safe ? 1 : 0];
      EXPECT_NEAR(fast.clearance, slow.clearance, 1e-3);
      EXPECT_NEAR(fast.max_probability, slow.max_probability, 1e-4);
      EXPECT_NEAR(fast.unknown_share, slow.unknown_share, 0.01);
      EXPECT_NEAR(fast.first_unsafe_distance, fast.safe ? 0 : slow.first_unsafe_distance, 1.1e-3);
    }
    EXPECT_THAT(verdicts, testing::Each(testing::Gt(25)));
  }
}

TEST(Paths, NothingSlipsThroughADiagonalWallOneCellThick) {
  Tile tile = {{Filled(-1), Filled(0.01F), Filled(100)}};
  for (int i = 0; i < kTileSide; ++i) tile.mean[CellOf(i, i)] = 1;
  TileMap map;
  map.Apply(std::array{TileChange{{0, 0}, std::make_shared<Tile>(tile)}});
  // Right through the corner that two of its cells share, and from a kilometre away.
  const std::array paths = {PosePath{{0.1, 0.5}, {0.5, 0.1}}, PosePath{{-1000, 0.35}, {1000, 0.35}},
                            PosePath{{0.65, 0.15}}};
  const auto checks = Must(plan::CheckPaths(map, {}, paths, {.caution = {.allow_unknown = true}}));
  EXPECT_FALSE(checks[0].safe);
  EXPECT_NEAR(checks[0].first_unsafe.x, 0.3, 1e-4);
  EXPECT_NEAR(checks[1].first_unsafe_distance, 1000.3, 1e-4);
  EXPECT_NEAR(checks[2].clearance, std::hypot(0.25, 0.15), 1e-4);  // To the corner (0.4, 0.3).
}

TEST(Paths, BadRequestsAreRefused) {
  const std::array paths = {PosePath{{0, 0}}};
  EXPECT_TRUE(IsInvalid(plan::CheckPaths({}, {}, paths, {.radius = -1}), "radius is -1"));
  EXPECT_TRUE(IsInvalid(plan::CheckPaths({}, {}, paths, {.caution = {NAN}}), "threshold is nan"));
  EXPECT_TRUE(IsInvalid(plan::CheckPaths({}, {}, std::array{PosePath{}}, {}), "no waypoint"));
  EXPECT_TRUE(
      IsInvalid(plan::CheckPaths({}, {}, std::array{PosePath{{1e300, 0}}}, {}), "beyond any map"));
}

TEST(Obstacles, AgreeWithLookingAtEveryCell) {
  const BruteForce truth({});
  std::vector<Point> points = Lattice({{-6, -6}, {28, 20}}, 1.7);
  points.push_back({1e300, 0});
  const auto found = Must(plan::FindObstacles(truth.map.tiles, {}, points, {.max_distance = 3}));
  for (size_t i = 0; i < points.size(); ++i) {
    double least = INFINITY;
    for (const auto& [centre, probability, kind] : truth.cells) {
      const double distance = std::hypot(centre.x - points[i].x, centre.y - points[i].y);
      if (kind == BruteForce::Kind::kObstacle && distance < 3) least = std::min(least, distance);
    }
    EXPECT_FLOAT_EQ(found[i].distance, least);
  }
}

TEST(Frontiers, HoldExactlyTheFreeCellsBesideUnknownOnes) {
  const BruteForce truth({});
  const size_t width = BruteForce::kFrame.width;
  std::set<size_t> expected;
  for (size_t i = width; i + width < truth.cells.size(); ++i) {
    for (const size_t beside : {i - 1, i + 1, i - width, i + width}) {
      if (truth.cells[i].kind == BruteForce::Kind::kFree &&
          truth.cells[beside].kind == BruteForce::Kind::kUnknown) {
        expected.insert(i);
      }
    }
  }
  double length = 0;
  for (const Frontier& frontier :
       Must(plan::FindFrontiers(truth.map.tiles, {}, {.min_length = 0}))) {
    EXPECT_TRUE(expected.contains(BruteForce::kFrame.IndexOf(frontier.goal).value()));
    length += frontier.length;
  }
  EXPECT_GT(expected.size(), 100);
  EXPECT_NEAR(length, 0.1 * static_cast<double>(expected.size()), 1e-6);
}

TEST(Frontiers, AClosedRoomHasNoneAndAGapInTheViewHasOne) {
  Scan scan = Look(Room(), {});
  EXPECT_TRUE(Must(plan::FindFrontiers(LocalMap().Add(scan).tiles, {}, {})).empty());
  std::fill_n(scan.ranges.begin() + 160, 41, NAN);  // Straight ahead.
  const std::vector<Frontier> frontiers =
      Must(plan::FindFrontiers(LocalMap().Add(scan).tiles, {}, {}));
  ASSERT_EQ(frontiers.size(), 1);
  EXPECT_GE(frontiers[0].bounds.min.x, 0);
  EXPECT_GT(frontiers[0].bounds.max.x, 3.5);
}

}  // namespace
}  // namespace warpmap::test
