#include "server/plan/paths.h"
#include "tests/server/plan/planning_maps.h"

namespace warpmap::test {
namespace {

std::vector<Point> Rectangle() { return {{-0.6, -0.25}, {0.6, -0.25}, {0.6, 0.25}, {-0.6, 0.25}}; }

/// With a slot from x = 0 to 0.9 and y = -0.2 to 0.2. Its corners run clockwise.
std::vector<Point> Forks() {
  return {{-0.4, 0.35}, {0.9, 0.35}, {0.9, 0.2},   {0, 0.2},
          {0, -0.2},    {0.9, -0.2}, {0.9, -0.35}, {-0.4, -0.35}};
}

/// Free from -4 to 4, but for the cells with these centres.
TileMap MapOfPosts(const std::vector<Point>& posts) {
  return DrawnMap({{-4, -4}, {4, 4}}, 0.1, [&](const Point& p) {
    const auto is_here = [&](const Point& post) {
      return std::hypot(p.x - post.x, p.y - post.y) < 0.01;
    };
    return std::ranges::any_of(posts, is_here) ? 1 : -1;
  });
}

double GapToEdge(const Point& p, const Point& a, const Point& b) {
  const double length = std::pow(b.x - a.x, 2) + std::pow(b.y - a.y, 2);
  const double share =
      std::clamp(((p.x - a.x) * (b.x - a.x) + (p.y - a.y) * (b.y - a.y)) / length, 0.0, 1.0);
  return std::hypot(p.x - std::lerp(a.x, b.x, share), p.y - std::lerp(a.y, b.y, share));
}

/// Between two polygons of which neither is thinner than the other is wide, so that a corner of one
/// enters the other whenever they meet.
double GapBetween(const sim::World& a, const sim::World& b) {
  double least = INFINITY;
  for (const auto& [from, to] : {std::pair(&a, &b), std::pair(&b, &a)}) {
    const std::vector<Point>& ring = to->solids[0].corners;
    for (const Point& corner : from->solids[0].corners) {
      if (to->IsSolid(corner)) return 0;
      for (size_t i = 0; i < ring.size(); ++i)
        least = std::min(least, GapToEdge(corner, ring[i], ring[(i + 1) % ring.size()]));
    }
  }
  return least;
}

struct FineSteps {
  double clearance = INFINITY;
  double first_touch = INFINITY;  ///< Metres along the path.
  double first_close = INFINITY;  ///< Where it first comes within 1.2 cm.
};

/// Stands the footprint at poses between which no corner moves more than 2 mm.
FineSteps StepFinely(const std::vector<Point>& footprint, const PosePath& path,
                     const std::vector<Point>& posts) {
  FineSteps found;
  double travelled = 0;
  for (size_t i = 1; i < path.size(); ++i) {
    const Pose& a = path[i - 1];
    const double length = std::hypot(path[i].x - a.x, path[i].y - a.y);
    const double turn = std::remainder(path[i].yaw - a.yaw, 2 * M_PI);
    const double steps = std::ceil((length + std::abs(turn)) / 0.002);
    for (const Point& post : posts) {
      const sim::World cell = {
          {sim::Box({post.x - 0.05, post.y - 0.05}, {post.x + 0.05, post.y + 0.05})}};
      for (int step = 0; step <= steps;) {
        const double share = step / steps;
        const Pose pose = {std::lerp(a.x, path[i].x, share), std::lerp(a.y, path[i].y, share),
                           a.yaw + share * turn};
        const double gap = GapBetween(Placed({{{footprint}}}, pose), cell);
        found.clearance = std::min(found.clearance, gap);
        const double along = travelled + share * length;
        if (gap < 0.012) found.first_close = std::min(found.first_close, along);
        if (gap == 0) found.first_touch = std::min(found.first_touch, along);
        if (gap == 0) break;
        // No step in between can matter.
        step += 1 + static_cast<int>(std::max(gap - std::max(found.clearance, 0.012), 0.0) / 0.002);
      }
    }
    travelled += length;
  }
  return found;
}

PathCheck CheckOne(const TileMap& map, const PosePath& path, const PathOptions& options) {
  return Must(plan::CheckPaths(map, {}, std::array{path}, options))[0];
}

TEST(Footprints, AgreeWithStandingThemEveryTwoMillimetres) {
  Random random(1);
  std::array<int, 2> verdicts{};
  for (int trial = 0; trial < 200; ++trial) {
    SCOPED_TRACE(trial);
    std::vector<Point> posts(5);
    const auto any_centre = [&] { return std::floor(random.Uniform(-25, 25)) / 10 + 0.05; };
    for (Point& post : posts) post = {any_centre(), any_centre()};
    PosePath path(3);
    for (Pose& pose : path)
      pose = {random.Uniform(-1, 1), random.Uniform(-1, 1), random.Uniform(-9, 9)};
    if (trial % 5 == 0) path[1] = {path[0].x, path[0].y, path[1].yaw};
    if (trial % 7 == 0) path[2].yaw = path[1].yaw;
    const std::vector<Point> footprint = trial % 2 == 0 ? Rectangle() : Forks();
    const PathCheck fast =
        CheckOne(MapOfPosts(posts), path, {.max_clearance = 1, .footprint = footprint});
    const FineSteps slow = StepFinely(footprint, path, posts);
    ++verdicts[fast.safe ? 1 : 0];
    // It may be up to 1 cm too careful, and never too bold.
    EXPECT_LE(fast.clearance, slow.clearance + 1e-9);
    EXPECT_GE(fast.clearance, std::min(slow.clearance, 1.0) - 0.011);
    EXPECT_EQ(fast.max_probability > 0.5, !fast.safe);
    if (fast.safe) {
      EXPECT_GT(slow.clearance, 0);
    } else {
      EXPECT_LE(fast.first_unsafe_distance, slow.first_touch + 1e-3);
      EXPECT_GE(fast.first_unsafe_distance, slow.first_close - 0.003);
    }
  }
  EXPECT_THAT(verdicts, testing::Each(testing::Gt(50)));
}

TEST(Footprints, APostFitsBetweenTheForksUntilItMeetsTheMast) {
  const TileMap map = MapOfPosts({{2.05, 0.05}});  // From (2, 0) to (2.1, 0.1).
  const PathCheck engaged = CheckOne(map, {{0, 0, 0}, {1.7, 0, 0}}, {.footprint = Forks()});
  EXPECT_TRUE(engaged.safe);
  EXPECT_NEAR(engaged.clearance, 0.1, 1e-4);
  EXPECT_NEAR(CheckOne(map, {{0, 0, 0}, {3, 0, 0}}, {.footprint = Forks()}).first_unsafe.x, 2,
              1e-3);
  EXPECT_FALSE(CheckOne(map, {{1.7, 0, 0}, {1.7, 0, 1}}, {.footprint = Forks()}).safe);
}

TEST(Footprints, APostUnderTheRobotCountsThoughNoEdgeCrossesIt) {
  EXPECT_FALSE(CheckOne(MapOfPosts({{0.05, 0.05}}), {{}}, {.footprint = Rectangle()}).safe);
}

TEST(Footprints, ARobotThatFacesAlongThePathSwingsItsEndsOutAtACorner) {
  // 0.57 m from the corner (0, 0): beside both legs, but within the turn's 0.65 m.
  const TileMap map = MapOfPosts({{0.45, 0.45}});
  const PathOptions options = {.footprint = Rectangle()};
  EXPECT_TRUE(CheckOne(map, FacingAlong({{-2, 0}, {0, 0}}), options).safe);
  EXPECT_TRUE(CheckOne(map, FacingAlong({{0, 0}, {0, 0}, {0, 2}}), options).safe);
  const PathCheck turning = CheckOne(map, FacingAlong({{-2, 0}, {0, 0}, {0, 2}}), options);
  EXPECT_FALSE(turning.safe);
  EXPECT_NEAR(turning.first_unsafe_distance, 2, 1e-9);
}

TEST(Footprints, AHalfTurnIsSweptBothWaysRound) {
  for (const double side : {-0.75, 0.75}) {
    const TileMap map = MapOfPosts({{0.05, side}});
    EXPECT_FALSE(CheckOne(map, {{0, 0, 0}, {0, 0, M_PI}}, {.footprint = Forks()}).safe);
    EXPECT_EQ(CheckOne(map, {{0, 0, 0}, {0, 0, 3}}, {.footprint = Forks()}).safe, side < 0);
  }
}

TEST(Footprints, UnknownGroundCountsByItsShareOfTheCells) {
  // The map ends at x = 4.8. The robot covers 48 columns before that, and 19 beyond.
  const PosePath path = {{0.65, 0, 0}, {6.05, 0, 0}};
  const TileMap map = MapOfPosts({});
  const PathCheck check = CheckOne(map, path, {.footprint = Rectangle()});
  EXPECT_NEAR(check.first_unsafe.x, 4.2, 1e-3);
  EXPECT_NEAR(check.unknown_share, 19.0 / 67, 1e-6);
  EXPECT_TRUE(
      CheckOne(map, path, {.caution = {.allow_unknown = true}, .footprint = Rectangle()}).safe);
}

TEST(Footprints, BadOnesAreRefused) {
  const auto check = [](const PathOptions& options, double yaw = 0) {
    return plan::CheckPaths({}, {}, std::array{PosePath{{0, 0, yaw}}}, options);
  };
  EXPECT_TRUE(IsInvalid(check({.radius = 0.1, .footprint = Rectangle()}), "not both"));
  EXPECT_TRUE(IsInvalid(check({.footprint = {{0, 0}, {1, 1}}}), "the footprint"));
  EXPECT_TRUE(IsInvalid(check({.footprint = {{0, 0}, {1, 1}, {1, 0}, {0, 1}}}), "cross"));
  EXPECT_TRUE(IsInvalid(check({.footprint = {{0, 0}, {NAN, 1}, {1, 0}}}), "within 100 m"));
  EXPECT_TRUE(IsInvalid(check({.footprint = Rectangle()}, NAN), "yaw of nan"));
  std::vector<Point> round(65);
  for (int i = 0; i < 65; ++i) round[i] = Transform({0, 0, i * 2 * M_PI / 65}, {1, 0});
  EXPECT_TRUE(IsInvalid(check({.footprint = round}), "at most 64"));
}

}  // namespace
}  // namespace warpmap::test
