#include <numbers>

#include "tests/server/align/trial.h"
#include "tests/support/outings.h"

namespace warpmap::test {
namespace {

sim::Solid Inside(const Point& min, const Point& max) { return {sim::Box(min, max).corners, true}; }

Route Lap(const sim::World& world, sim::RunOptions options, size_t most = SIZE_MAX) {
  options.lidar = kSmallLidar;
  Route route = sim::SimulateLap(world, options);
  route.resize(std::min(most, route.size()));
  return route;
}

/// The robot is lifted at `from` and put down at `to`, and its wheels notice nothing.
Route CarriedOff(Route route, size_t from, size_t to) {
  route.erase(route.begin() + static_cast<ptrdiff_t>(from),
              route.begin() + static_cast<ptrdiff_t>(to));
  Misreport(route, from, {});
  return Unstated(route);
}

TEST(HardScene, AFeaturelessCorridorLeavesItsLengthUnknown) {
  const sim::World corridor{{Inside({-100, -1}, {200, 1})}, {{0, 0}, {40, 0}}};
  double covered = 0;
  for (uint64_t seed = 1; seed <= 10; ++seed) {
    const Trial trial(Lap(corridor, {.seed = seed, .step = 0.5, .drift = kWheels}, 80));
    covered += trial.Covered() / 10;
    ASSERT_EQ(trial.result.report.unverified, 80U);
    ASSERT_EQ(trial.source().unverified_stretches.size(), 1U);
    EXPECT_EQ(trial.source().unverified_stretches[0].last_seq, 79U);
    const AlignedScan& last = trial.result.scans.back();
    EXPECT_NEAR(std::sqrt(last.frame_covariance[0]), 0.03 * std::sqrt(39.5), 0.05);
    EXPECT_NEAR(last.pose.y, 0, 0.15) << "the walls still straighten it";
  }
  EXPECT_GE(covered, 0.9);
}

TEST(HardScene, JitterAlongACorridorStaysInTheMapsBlur) {
  const sim::World corridor{{Inside({-100, -1}, {200, 1})}, {{0, 0}, {30, 0}}};
  const Trial trial(Lap(corridor, {.step = 0.5, .jitter = {0.3, 0.3, 0.03}}, 60));
  EXPECT_EQ(trial.result.report.unverified, 60U);
  EXPECT_GE(trial.Covered(), 0.9);
  for (const AlignedScan& scan : trial.result.scans) {
    EXPECT_GT(std::sqrt(scan.covariance[0]), 0.2);
    EXPECT_LT(std::sqrt(scan.covariance[4]), 0.1);
  }
}

TEST(HardScene, ARoundRoomLeavesItsTurnUnknown) {
  sim::World room{{{{}, true}}, {{-1.5, -1.5}, {1.5, -1.5}, {1.5, 1.5}, {-1.5, 1.5}}};
  for (int i = 0; i < 360; ++i) {
    room.solids[0].corners.push_back(Transform({0, 0, i * std::numbers::pi / 180}, {4, 0}));
  }
  double covered = 0;
  for (uint64_t seed = 1; seed <= 10; ++seed) {
    const Trial trial(Lap(room, {.seed = seed, .drift = kWheels}));
    covered += trial.Covered() / 10;
    EXPECT_EQ(trial.result.report.unverified, trial.route.size());
    const Point centre{};
    EXPECT_NEAR(match::Distance(trial.result.scans.back().pose, centre),
                match::Distance(trial.route.back().true_pose, centre), 0.03);
  }
  EXPECT_GE(covered, 0.9);
}

TEST(HardScene, IdenticalRoomsStayApart) {
  for (uint64_t seed = 1; seed <= 3; ++seed) {
    const Trial trial(Unstated(Lap(RoomsAllAlike(), {.seed = seed, .drift = {0.1, 0.03, 0.05}})));
    EXPECT_LT(trial.WorstError(), 0.15);
  }
}

TEST(HardScene, ARobotCarriedIntoOneOfIdenticalRoomsIsNotGuessedAt) {
  // After a whole lap, and from the middle of one room to the door of another.
  Route route = Lap(RoomsAllAlike(), {.drift = kWheels});
  const size_t lap = route.size();
  for (sim::SimulatedScan scan : Lap(RoomsAllAlike(), {.seed = 2, .drift = kWheels}, 42)) {
    scan.scan.seq += lap;
    route.push_back(scan);
  }
  const Trial trial(CarriedOff(route, lap, lap + 32));
  EXPECT_LT(trial.WorstError(0, lap), 0.15);
  EXPECT_EQ(trial.ConfidentlyWrong(0.3), 0U);
}

TEST(HardScene, ACrowdIsNotFollowed) {
  const sim::World office = sim::MakeOffice(1);
  Route route = Unstated(OfficeRoute({.drift = kWheels}, 250));
  Random random(5);
  for (size_t i = 0; i < route.size(); ++i) {
    const Pose& truth = route[i].true_pose;
    sim::World crowded = office;
    const auto add_person = [&](const Point& near) {
      const Point at = Transform(truth, near);
      crowded.solids.push_back(sim::Box({at.x - 0.2, at.y - 0.2}, {at.x + 0.2, at.y + 0.2}));
    };
    // Two walk along with the robot, others pass, and for a while they close in on it.
    add_person({1.2, 0.5});
    add_person({0.3, -0.8});
    const bool mobbed = i >= 100 && i < 106;
    for (int person = 0; person < (mobbed ? 40 : 6); ++person) {
      const double bearing = random.Uniform(0, 2 * std::numbers::pi);
      add_person(Transform({0, 0, bearing}, {random.Uniform(0.7, mobbed ? 1 : 4), 0}));
    }
    route[i].scan.ranges = sim::Sense(crowded, kSmallLidar, truth, random).ranges;
  }
  const Trial trial(route);
  EXPECT_EQ(trial.ConfidentlyWrong(0.4), 0U);
  EXPECT_LT(trial.result.report.unverified, route.size() / 5);
}

TEST(HardScene, GroundThatComesAndGoesIsNotTrusted) {
  // A pitching laser sees the ground as a wall, now ahead and now behind.
  const sim::World office = sim::MakeOffice(1);
  Route route = Unstated(OfficeRoute({.drift = kWheels}, 150));
  Random random(2);
  for (size_t i = 40; i < 110; ++i) {
    const double ahead = random.Uniform(0.6, 2.5) * (i % 2 == 0 ? 1 : -0.4);
    sim::Solid ground = sim::Box({ahead - 0.05, -9}, {ahead + 0.05, 9});
    for (Point& corner : ground.corners) corner = Transform(route[i].true_pose, corner);
    sim::World pitched = office;
    pitched.solids.push_back(ground);
    route[i].scan.ranges = sim::Sense(pitched, kSmallLidar, route[i].true_pose, random).ranges;
  }
  const Trial trial(route);
  EXPECT_LT(trial.WorstError(0, 40), 0.1);
  EXPECT_EQ(trial.ConfidentlyWrong(0.5), 0U);
  EXPECT_GE(RightShare(std::span(trial.result.scans).first(40), route, 0.1), 0.95)
      << "the pitching passes for a break, so only the scans before it can be verified";
}

TEST(HardScene, AWheelSlipIsUndone) {
  Route route = OfficeRoute({.drift = kWheels}, 200);
  Misreport(route, 60, {2, 0, 0});
  Misreport(route, 130, {0.5, 0, 0.6});
  const Trial trial(Unstated(route));
  EXPECT_LT(trial.WorstError(), 0.15);
  EXPECT_LT(trial.result.report.unverified, 10U);
}

TEST(HardScene, OdometryThatFreezesAndCatchesUpIsNotCountedTwice) {
  Route route = Unstated(OfficeRoute({.drift = kWheels}, 200));
  for (const size_t first : {40, 91, 150}) {
    for (size_t i = first; i < first + 3; ++i) route[i].scan.pose = route[first - 1].scan.pose;
  }
  const Trial trial(route);
  EXPECT_LT(trial.WorstVerifiedError(), 0.15);
  EXPECT_LT(trial.result.report.unverified, 10U);
}

TEST(HardScene, ARobotCarriedToNewGroundIsLost) {
  Route route = OfficeRoute({.drift = kWheels});
  const size_t elsewhere = route.size() * 2 / 3;
  route.resize(elsewhere + 40);
  const Trial trial(CarriedOff(route, 80, elsewhere));
  EXPECT_LT(trial.WorstError(0, 80), 0.1);
  EXPECT_EQ(trial.ConfidentlyWrong(0.3), 0U);
  ASSERT_FALSE(trial.source().unverified_stretches.empty());
  EXPECT_EQ(trial.source().unverified_stretches.back().first_seq, elsewhere);
  EXPECT_GE(trial.result.report.unverified, 40U);
}

TEST(HardScene, ARobotCarriedBackToKnownGroundIsFound) {
  Route route = OfficeRoute({.drift = kWheels}, 220);
  for (sim::SimulatedScan scan : OfficeRoute({.drift = {0.04, 0.01, 0.02}}, 140)) {
    scan.scan.seq += 220;
    route.push_back(scan);
  }
  const Trial trial(CarriedOff(route, 220, 260));
  EXPECT_LT(trial.WorstError(), 0.15);
  EXPECT_LT(trial.result.report.unverified, 15U);
}

TEST(HardScene, RobotsThatNeverMeetKeepTheirOwnFrames) {
  Route route;
  const Route near = OfficeRoute({.source = "a", .drift = kWheels}, 80);
  // The next building, whose outer walls and corridors are the same.
  for (sim::SimulatedScan far : OfficeRoute({.seed = 2, .source = "b", .drift = kWheels}, 80)) {
    route.push_back(near[far.scan.seq]);
    far.scan.pose.y += 25;
    far.true_pose.y += 25;
    route.push_back(far);
  }
  const Trial trial(route);
  EXPECT_LT(trial.WorstError(), 0.1);
  EXPECT_EQ(trial.result.report.sources.size(), 2U);
  EXPECT_GT(trial.result.report.frame_deviation, 0.4) << "nothing ties b to a";
}

/// Robot a tours the office. Robot b drives a part of that tour, and reports in another frame.
Route WithMisplacedRobot(const Pose& frame, const OdometryNoise& drift, bool at_once) {
  Route route = OfficeRoute({.source = "a", .drift = drift}, 340);
  const Route tour = OfficeRoute({.source = "b", .drift = drift}, 320);
  constexpr size_t kFirst = 176;
  for (size_t i = kFirst; i < tour.size(); ++i) {
    sim::SimulatedScan scan = tour[i];
    scan.scan.pose = Compose(Compose(frame, tour[kFirst].true_pose),
                             Between(tour[kFirst].scan.pose, scan.scan.pose));
    route.insert(
        at_once ? route.begin() + static_cast<ptrdiff_t>(2 * (i - kFirst) + 1) : route.end(), scan);
  }
  return Unstated(route);
}

TEST(HardScene, ARobotThatStartsFarFromWhereItSaysIsFound) {
  // At once, it has finished before the other sees its ground.
  for (const bool at_once : {false, true}) {
    const Trial trial(WithMisplacedRobot({-8, 1, 0.1}, kWheels, at_once));
    EXPECT_LT(trial.WorstError(), 0.2) << at_once;
    EXPECT_LT(trial.result.report.unverified, 20U) << at_once;
  }
}

TEST(HardScene, ARobotOfAnotherBuildingInTheSamePlaceIsLostAndBendsNothing) {
  Route route = OfficeRoute({.source = "a", .drift = kWheels}, 200);
  const size_t first = route.size();
  for (sim::SimulatedScan scan : Lap(RoomsAllAlike(), {.source = "b", .drift = kWheels})) {
    scan.scan.pose = Compose({1.5, 5, 0}, scan.scan.pose);
    route.push_back(scan);
  }
  const Trial trial(Unstated(route));
  EXPECT_LT(trial.WorstError(0, first), 0.1);
  EXPECT_EQ(trial.result.report.sources.at(1).unverified, route.size() - first);
  EXPECT_EQ(trial.last_finding.kind, DriveFinding::Kind::kRefuted);
}

TEST(HardScene, NewFurnitureDoesNotMakeALaterRobotLost) {
  sim::World world = sim::MakeOffice(1);
  Route route = Lap(world, {.source = "a", .drift = kWheels}, 300);
  for (const double x : {0.3, 5.3, 10.3}) world.solids.push_back(sim::Box({x, 0.2}, {x + 4, 1.2}));
  std::ranges::copy(Lap(world, {.source = "b", .drift = kWheels}, 300), std::back_inserter(route));
  const Trial trial(Unstated(route));
  EXPECT_LT(trial.WorstError(), 0.15);
  EXPECT_LT(trial.result.report.unverified, 60U);
}

TEST(HardScene, ScansWithNoHitsKeepTheirPosesAndDoubt) {
  Route route = OfficeRoute({.jitter = {0.2, 0.2, 0.04}}, 40);
  for (sim::SimulatedScan& scan : route) std::ranges::fill(scan.scan.ranges, INFINITY);
  const Trial trial(route);
  EXPECT_EQ(trial.result.report.unverified, 40U);
  EXPECT_LT(trial.result.report.largest_move, 0.02);
  for (size_t i = 0; i < route.size(); ++i) EXPECT_GT(trial.Blur(i), 0.18);
}

TEST(HardScene, ABlindStretchIsBridged) {
  Route route = OfficeRoute({.drift = kWheels}, 150);
  for (size_t i = 60; i < 66; ++i) std::ranges::fill(route[i].scan.ranges, NAN);
  const Trial trial(route);
  for (size_t i = 60; i < 66; ++i) EXPECT_FALSE(trial.result.scans[i].verified);
  EXPECT_LT(trial.WorstError(66), 0.1);
}

TEST(HardScene, UtmCoordinatesLoseNothing) {
  const Route local = OfficeRoute({.jitter = {0.2, 0.2, 0.04}}, 120);
  Route far = local;
  for (sim::SimulatedScan& scan : far) {
    scan.scan.pose = match::Shifted(scan.scan.pose, {690000, 5330000, 0});
    scan.true_pose = match::Shifted(scan.true_pose, {690000, 5330000, 0});
  }
  const Trial trial(far);
  EXPECT_NEAR(trial.WorstError(), Trial(local).WorstError(), 0.005);
  EXPECT_GE(trial.RightShare(0.1), 0.95);
}

TEST(HardScene, WildScansGiveFiniteAnswers) {
  Random random(3);
  Route route = OfficeRoute({.drift = kWheels}, 150);
  for (size_t i = 0; i < route.size(); i += 3) {
    Scan& scan = route[i].scan;
    const double huge = std::pow(10, random.Uniform(0, 7));
    switch (i / 3 % 7) {
      case 0:
        scan.pose = {huge, -huge, huge};
        break;
      case 1:
        scan.covariance = {huge, huge, 0, huge, huge, 0, 0, 0, huge};
        break;
      case 2:
        scan.ranges.resize(i % 2);
        break;
      case 3:
        scan.angle_increment = random.Uniform(-1, 1);
        break;
      case 4:
        scan.mount = {std::min(huge, 1000.0), 0, 1};
        break;
      case 5:
        std::ranges::fill(scan.ranges, 0.06F);
        break;
      default:
        for (float& range : scan.ranges) range = static_cast<float>(random.Uniform(0, 12));
    }
  }
  const Trial trial(route);
  for (const AlignedScan& scan : trial.result.scans) {
    ASSERT_TRUE(match::Difference(scan.pose, {}).allFinite()) << scan.index;
    ASSERT_TRUE(match::ToMatrix(scan.covariance).allFinite()) << scan.index;
    ASSERT_GT(match::ToMatrix(scan.covariance).diagonal().minCoeff(), 0) << scan.index;
  }
}

}  // namespace
}  // namespace warpmap::test
