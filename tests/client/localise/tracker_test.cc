#include "client/localise/tracker.h"

#include "client/formats/map_files.h"
#include "client/localise/smoother.h"
#include "server/match/planar.h"
#include "tests/support/local_map.h"
#include "tests/support/outings.h"
#include "tests/support/rooms.h"
#include "tests/support/scenes.h"
#include "tests/support/sites.h"

namespace warpmap::test {
namespace {

using localise::Fix;
using localise::State;

localise::Ground GroundOf(const Grid& grid) {
  return localise::MakeGround(grid, {{-1e3, -1e3}, {1e3, 1e3}});
}

Grid SurveyedCells(const sim::World& world, size_t scans = 540) {
  return LocalMap().Add(Survey(world, {.count = scans}).scans).Cells();
}

/// As a picture shows it: all or nothing.
Grid Drawn(Grid grid, const std::function<bool(const Point&)>& is_occupied) {
  for (size_t i = 0; i < grid.cells.size(); ++i) {
    Occupancy& cell = grid.cells[i];
    const bool is_wall = is_occupied(grid.frame.Centre(i % grid.frame.width, i / grid.frame.width));
    cell.observed = is_wall || cell.probability < 0.2;
    cell.mean = is_wall ? 0.9F : -0.9F;
  }
  return grid;
}

/// A tracker that begins at the truth.
struct Tracked {
  Tracked(sim::World made, localise::Ground map, const Pose& start)
      : world(std::move(made)), ground(std::move(map)), truth(start) {
    tracker.Begin({truth}, odometry);
    Step({});
  }

  /// The odometry counts `counted`, if that is given.
  Fix Step(const Pose& step, const std::optional<Pose>& counted = {},
           const std::optional<Pose>& guide = {}) {
    truth = Compose(truth, step);
    odometry = Compose(odometry, counted.value_or(step));
    Scan scan = sim::Sense(world, {}, truth, random);
    scan.pose = odometry;
    scan.stamp = stamp += 0.1;
    return fix = tracker.Track("scan", scan, &ground, guide);
  }

  double Error() const { return match::Distance(fix.robot.pose, truth); }

  sim::World world;
  localise::Ground ground;
  Pose truth;
  Pose odometry{};
  Random random{1};
  double stamp = 0;
  localise::Tracker tracker;
  Fix fix;
};

TEST(Tracking, FollowsALapOnItsOwnMapAndOnOthersPictures) {
  const sim::World office = OfficeFromItsDock();
  const Grid own = SurveyedCells(office);
  const auto plain = OccupiedInAPlainGrid(Survey(office, {.count = 540}).scans, 0.1);
  const std::map<std::string, localise::Ground> maps = {
      {"its own", GroundOf(own)},
      {"its export", GroundOf(Drawn(own, OccupiedForNav2(own)))},
      {"a plain grid", GroundOf(Drawn(own, plain))}};
  const std::vector<sim::SimulatedScan> lap = DriveAround(
      office, {.run = {.step = 0.1, .drift = {0.03, 0.025, 0.012}}, .scale_error = 0.02});
  for (const auto& [name, ground] : maps) {
    localise::Tracker tracker;
    tracker.Begin({lap[0].true_pose}, lap[0].scan.pose);
    std::vector<double> errors;
    size_t inside = 0;
    size_t outdated = 0;
    for (const auto& [scan, truth] : lap) {
      const Fix fix = tracker.Track("scan", scan, &ground);
      ASSERT_EQ(fix.state, State::kTracking) << name << ", scan " << scan.seq;
      ASSERT_FALSE(fix.is_break) << name << ", scan " << scan.seq;
      const match::Vector3 error = match::Difference(fix.robot.pose, truth);
      errors.push_back(error.head<2>().norm());
      // The 95% point of chi-square with three degrees of freedom.
      inside += error.dot(match::ToMatrix(fix.robot.covariance).inverse() * error) < 7.81 ? 1 : 0;
      outdated += fix.outdates_map ? 1 : 0;
    }
    std::ranges::sort(errors);
    // Grazing beams have worn a cell off some of the plain grid's walls.
    const double scale = name == "a plain grid" ? 2 : 1;
    EXPECT_LT(errors[errors.size() / 2], scale * 0.025) << name;
    EXPECT_LT(errors.back(), scale * 0.1) << name;
    EXPECT_LT(outdated, lap.size() / 100) << name;
    EXPECT_GE(inside, 0.95 * lap.size()) << name;
  }
}

TEST(Tracking, NoticesEveryCarryToAnotherRoomAtTheFirstScan) {
  const sim::World office = OfficeFromItsDock();
  const localise::Ground ground = GroundOf(SurveyedCells(office));
  const std::vector<Pose> places = Survey(office, {.count = 430}).truth;
  Random random(3);
  int carries = 0;
  int noticed = 0;
  int tracked = 0;
  for (const Pose& from : places) {
    const Pose& to = places[static_cast<size_t>(random.Uniform(0, 429))];
    if (match::Distance(from, to) < 3) continue;
    Tracked robot(office, ground, from);
    const Fix fix = robot.Step(Between(from, to), Pose{});
    ++carries;
    noticed += fix.is_break || fix.is_suspect ? 1 : 0;
    tracked += fix.state == State::kTracking ? 1 : 0;
  }
  EXPECT_GT(carries, 350);
  EXPECT_EQ(noticed, carries);
  // For these, it takes the search of the whole map to tell.
  EXPECT_LT(tracked, carries / 50);
}

TEST(Tracking, KeepsUpWithSlippingWheelsAndOdometryThatStartsAgain) {
  const sim::World office = OfficeFromItsDock();
  Tracked robot(office, GroundOf(SurveyedCells(office)), {1, 0, 0});
  bool broke = false;
  // The wheels spin against a sill, and then the robot is pushed with its wheels still.
  for (int i = 0; i < 20; ++i) broke |= robot.Step({}, Pose{0.05, 0, 0}).is_break;
  EXPECT_TRUE(std::exchange(broke, false));
  EXPECT_LT(robot.Error(), 0.15);
  for (int i = 0; i < 20; ++i) broke |= robot.Step({0.08, 0, 0}, Pose{}).is_break;
  EXPECT_TRUE(broke);
  for (int i = 0; i < 10; ++i) robot.Step({});
  EXPECT_EQ(robot.fix.state, State::kTracking);
  EXPECT_LT(robot.Error(), 0.05);

  EXPECT_TRUE(robot.Step({}, Between(robot.odometry, {})).is_break);
  EXPECT_EQ(robot.fix.state, State::kTracking);
  EXPECT_LT(robot.Error(), 0.05);
}

TEST(Tracking, FollowsAMapThatHasMovedOnlyIfItStaysSoAndIsLostInAnother) {
  const sim::World office = OfficeFromItsDock();
  const Grid map = SurveyedCells(office);
  Grid moved = map;
  moved.frame.first_row += 5;
  Tracked robot(office, GroundOf(map), {1, 0, 0});
  const auto stand_on = [&](const Grid& grid, int scans) {
    robot.ground = GroundOf(grid);
    for (int i = 0; i < scans; ++i) robot.Step({});
    return robot.fix;
  };
  EXPECT_NEAR(stand_on(moved, 15).robot.pose.y, 0, 0.05);
  EXPECT_NEAR(stand_on(map, 15).robot.pose.y, 0, 0.05);
  EXPECT_NEAR(stand_on(moved, 25).robot.pose.y, 0.5, 0.05);
  EXPECT_EQ(stand_on(LocalMap().Add(Look(Room(), {})).Cells(), 25).state, State::kLost);
}

TEST(Tracking, IsNotLostAmongPeopleWhoKeepPace) {
  const sim::World office = OfficeFromItsDock();
  const localise::Ground ground = GroundOf(SurveyedCells(office));
  const std::vector<sim::SimulatedScan> lap = DriveAround(
      office, {.run = {.step = 0.1, .drift = {0.03, 0.025, 0.012}}, .laps = 0.5, .escorts = 4});
  localise::Tracker tracker;
  tracker.Begin({lap[0].true_pose}, lap[0].scan.pose);
  for (const auto& [scan, truth] : lap) {
    const Fix fix = tracker.Track("scan", scan, &ground);
    ASSERT_EQ(fix.state, State::kTracking) << scan.seq;
    ASSERT_FALSE(fix.is_break) << scan.seq;
    ASSERT_LT(match::Distance(fix.robot.pose, truth), 0.15) << scan.seq;
  }
}

TEST(Tracking, AlongABareCorridorGrowsUnsureAndFollowsTheServer) {
  const sim::World corridor = {{{sim::Box({-20, -1.5}, {80, 1.5}).corners, true}},
                               {{0, 0}, {60, 0}}};
  Tracked robot(corridor, GroundOf(SurveyedCells(corridor, 240)), {5, 0, 0});
  for (int i = 0; i < 250; ++i) robot.Step({0.1, 0, 0}, Pose{0.103, 0, 0.001});
  const Covariance& covariance = robot.fix.robot.covariance;
  EXPECT_NEAR(robot.Error(), 0.03 * 25, 0.1);
  EXPECT_GT(2 * std::sqrt(covariance[0]), robot.Error());
  EXPECT_LT(std::sqrt(covariance[4]), 0.06);
  EXPECT_NEAR(robot.fix.robot.pose.y, 0, 0.03);
  robot.Step({}, {}, Compose(robot.truth, Between(robot.odometry, {})));
  EXPECT_LT(robot.Error(), 0.05);
}

TEST(Tracking, OffTheMapIsAdriftOnceItsDeviationIsTwoMetres) {
  Tracked robot({{{sim::Box({-5, -2}, {90, 2}).corners, true}}}, localise::Ground(), {});
  while (robot.Step({0.1, 0, 0}).state == State::kTracking) ASSERT_LT(robot.truth.x, 80);
  EXPECT_EQ(robot.fix.state, State::kAdrift);
  // Across its way, a yaw that errs by 0.04 rad after a metre gives 0.04^2 x^3 / 3 + 0.1^2 x.
  EXPECT_NEAR(robot.truth.x, 19.3, 0.3);
}

TEST(Tracking, AHintIsRefusedWhereTheScanDoesNotFitAndBelievedOffTheMap) {
  const sim::World office = OfficeFromItsDock();
  Tracked robot(office, GroundOf(SurveyedCells(office)), {1, 0, 0});
  robot.tracker.Suggest({{10, -4, 1.5}});
  EXPECT_EQ(robot.Step({}).hint, Fix::Hint::kRefused);
  EXPECT_EQ(robot.fix.state, State::kTracking);
  EXPECT_LT(robot.Error(), 0.05);
  robot.tracker.Suggest({{100, 100, 1}});
  EXPECT_EQ(robot.Step({}).hint, Fix::Hint::kTaken);
  EXPECT_TRUE(match::Within(robot.fix.robot.pose, {100, 100, 1}, 1e-9, 1e-9));
  EXPECT_GE(robot.fix.robot.covariance[0], 0.5 * 0.5);
}

TEST(Smoothing, MovesTheRobotByThreeCentimetresAScanButLeapsFar) {
  localise::Smoother smoother;
  const Pose odometry = {100, 0, 0};
  const auto robot_at = [&](const Pose& tracked, double stamp) {
    return Compose(smoother.Follow(Compose(tracked, Between(odometry, {})), odometry, stamp),
                   odometry);
  };
  EXPECT_NEAR(robot_at({1, 0, 0}, 0).x, 1, 1e-9);
  for (int scan = 1; scan <= 12; ++scan) {
    const Pose shown = robot_at({1.3, 0, 0.09}, 0.1 * scan);
    EXPECT_NEAR(shown.x, std::min(1 + 0.03 * scan, 1.3), 1e-9);
    EXPECT_NEAR(shown.y, 0, 1e-9);
    EXPECT_NEAR(shown.yaw, std::min(0.015 * scan, 0.09), 1e-9);
  }
  EXPECT_NEAR(robot_at({3, 0, 0}, 1.3).x, 3, 1e-9);
}

}  // namespace
}  // namespace warpmap::test
