#include "common/support/parallel.h"
#include "tests/server/align/trial.h"

namespace warpmap::test {
namespace {

Route Wandering(Route route, double deviation, uint64_t seed) {
  constexpr double kKept = 0.9;
  Random random(seed);
  const auto draw = [&](double share) {
    const double x = random.Normal(share * deviation);
    const double y = random.Normal(share * deviation);
    return match::Vector3(x, y, random.Normal(share * deviation / 6));
  };
  match::Vector3 error = draw(1);
  for (sim::SimulatedScan& scan : route) {
    error = kKept * error + draw(std::sqrt(1 - kKept * kKept));
    scan.scan.pose = match::Shifted(scan.true_pose, error);
    scan.scan.covariance = CovarianceFromDeviations(deviation, deviation, deviation / 6);
  }
  return route;
}

TEST(Aligner, FindsJitterAndItsSizeWithNoCovariance) {
  const Trial trial(Unstated(OfficeRoute({.jitter = {0.2, 0.2, 0.04}})));
  EXPECT_EQ(trial.source().error.kind, PoseErrorKind::kJitter);
  EXPECT_NEAR(trial.source().error.position_deviation, 0.2, 0.03);
  EXPECT_NEAR(trial.source().error.yaw_deviation, 0.04, 0.008);
  EXPECT_EQ(trial.source().found_over_stated, 0);
  EXPECT_LT(trial.WorstVerifiedError(), 0.2) << "twice the deviation that counts as verified";
  EXPECT_LT(trial.MeanError(), 0.03);
  EXPECT_LT(trial.result.report.unverified, trial.route.size() / 20);
  EXPECT_NEAR(trial.result.report.median_move, 0.2 * 1.177, 0.04) << "Rayleigh's median";
}

TEST(Aligner, DoesNotTakeAGoodLocaliserForAnExactOne) {
  for (const double deviation : {0.02, 0.04}) {
    const Trial trial(OfficeRoute({.jitter = {deviation, deviation, deviation / 6}}, 200));
    EXPECT_NEAR(trial.source().found_over_stated, 1, 0.3) << deviation;
    EXPECT_GE(trial.Covered(), 0.9) << deviation;
    EXPECT_LT(trial.MeanError(), deviation) << "as reported it is 1.25 deviations";
  }
}

TEST(Aligner, FindsOdometryAndClosesItsLoopWithNoCovariance) {
  const Route route = Unstated(OfficeRoute({.drift = {0.05, 0.03, 0.05}}));
  ASSERT_GT(match::Distance(route.back().scan.pose, route.back().true_pose), 2);
  const Trial trial(route);
  EXPECT_EQ(trial.source().error.kind, PoseErrorKind::kOdometry);
  EXPECT_NEAR(trial.source().error.position_deviation, 0.05, 0.015);
  EXPECT_LT(trial.WorstError(), 0.15);
  EXPECT_LT(trial.result.report.unverified, route.size() / 20);
}

TEST(Aligner, FindsWander) {
  const Trial trial(Unstated(Wandering(OfficeRoute({}), 0.2, 1)));
  EXPECT_EQ(trial.source().error.kind, PoseErrorKind::kWander);
  EXPECT_NEAR(trial.source().error.position_deviation, 0.2, 0.06);
  EXPECT_LT(trial.WorstVerifiedError(), 0.25);
  EXPECT_GE(trial.RightShare(0.25), 0.95);
}

TEST(Aligner, LeavesTruePosesWhereTheyAre) {
  const Trial trial(OfficeRoute({}, 200));
  EXPECT_LT(trial.WorstError(), 0.02);
  EXPECT_GE(trial.RightShare(0.02), 0.95);
}

TEST(Aligner, TellsCovariancesThatAreTooSmallOrTooLarge) {
  for (const double factor : {0.2, 10.0}) {
    Route route = OfficeRoute({.jitter = {0.1, 0.1, 0.02}}, 150);
    for (sim::SimulatedScan& scan : route) {
      for (double& entry : scan.scan.covariance) entry *= factor * factor;
    }
    const Trial trial(route);
    EXPECT_NEAR(trial.source().found_over_stated * factor, 1, 0.2);
    EXPECT_LT(trial.MeanError(), 0.03) << "as reported it is 0.125";
  }
}

TEST(Aligner, DoesNotFaultCovariancesThatAreTooFineToCheck) {
  for (const double deviation : {0.001, 0.01}) {
    const Trial trial(OfficeRoute({.jitter = {deviation, deviation, deviation / 6}}, 100));
    EXPECT_NEAR(trial.source().found_over_stated, 1, 0.3) << deviation;
  }
}

TEST(Aligner, AVarianceThatSaysUnknownCountsAsNone) {
  constexpr double kLargest = std::numeric_limits<double>::max();
  const auto align_with = [](const Covariance& covariance) {
    Route route = OfficeRoute({.source = "first", .drift = kWheels}, 40);
    for (sim::SimulatedScan scan :
         OfficeRoute({.source = "second", .drift = {0.04, 0.01, 0.02}}, 60)) {
      scan.scan.covariance = covariance;
      route.push_back(scan);
    }
    return Trial(route);
  };
  const Trial unstated = align_with({});
  EXPECT_GE(unstated.RightShare(0.1), 0.95);
  for (const Covariance& unknown : {Covariance{kLargest, 0, 0, 0, kLargest, 0, 0, 0, kLargest},
                                    Covariance{0.01, 0, 0, 0, 0.01, 0, 0, 0, kLargest},
                                    Covariance{99999, 0, 0, 0, 99999, 0, 0, 0, 99999}}) {
    const Trial trial = align_with(unknown);
    for (size_t i = 0; i < trial.route.size(); ++i) {
      ASSERT_EQ(trial.result.scans[i].pose, unstated.result.scans[i].pose) << i;
      ASSERT_EQ(trial.result.scans[i].covariance, unstated.result.scans[i].covariance) << i;
    }
  }
}

TEST(Aligner, ALocalisersPoseThatSaysUnknownIsNotTakenForAsGoodAsItsOthers) {
  Route route = OfficeRoute({.jitter = {0.05, 0.05, 0.01}}, 100);
  for (const size_t i : {0, 40, 41, 42, 70}) {
    route[i].scan.pose.x += 0.8;
    route[i].scan.covariance[0] = std::numeric_limits<double>::max();
  }
  std::ranges::fill(route[70].scan.ranges, NAN);
  const Trial trial(route);
  EXPECT_GE(trial.RightShare(0.1), 0.95);
  EXPECT_EQ(trial.ConfidentlyWrong(0.2), 0U);
}

TEST(Aligner, PosesThatSayUnknownDoNotHideTheErrorsOfTheOthers) {
  Route route = OfficeRoute({.jitter = {0.05, 0.05, 0.01}}, 150);
  for (size_t i = 0; i < route.size(); i += 3) route[i].scan.covariance[0] = 1e9;
  const Trial trial(route);
  EXPECT_EQ(trial.source().error.kind, PoseErrorKind::kJitter);
  EXPECT_NEAR(trial.source().found_over_stated, 1, 0.3);
  EXPECT_GE(trial.RightShare(0.1), 0.95);
}

TEST(Aligner, TheTruthLiesWithinTheStatedEllipse) {
  constexpr uint64_t kSeeds = 4;
  std::array<double, 4> covered{};
  for (uint64_t seed = 1; seed <= kSeeds; ++seed) {
    const Route drifting = OfficeRoute({.seed = seed, .drift = kWheels}, 250);
    const std::array routes = {OfficeRoute({.seed = seed, .jitter = {0.3, 0.3, 0.05}}, 250),
                               Wandering(drifting, 0.2, seed), drifting, Unstated(drifting)};
    for (size_t kind = 0; kind < routes.size(); ++kind) {
      const Trial trial(routes[kind]);
      covered[kind] += trial.Covered() / kSeeds;
      EXPECT_LT(trial.result.report.frame_deviation, 0.35) << "any huge ellipse would hold it";
    }
  }
  for (const double share : covered) EXPECT_GE(share, 0.9);
}

TEST(Aligner, GivesTheSameOnAnyThreadCount) {
  const Route route = OfficeRoute({.jitter = {0.1, 0.1, 0.02}, .drift = kWheels}, 120);
  SetThreadCount(1);
  const Trial alone(route);
  SetThreadCount(0);
  const Trial shared(route);
  EXPECT_GE(shared.RightShare(0.25), 0.95);
  for (size_t i = 0; i < route.size(); ++i) {
    ASSERT_EQ(alone.result.scans[i].pose, shared.result.scans[i].pose);
    ASSERT_EQ(alone.result.scans[i].covariance, shared.result.scans[i].covariance);
  }
}

TEST(Aligner, CarriesTheScansBetweenKeys) {
  const Route route =
      sim::SimulateLap({sim::MakeOffice(1).solids, {{1.5, 6.25}, {9, 6.25}}},
                       {.lidar = kSmallLidar, .step = 0.03, .jitter = {0.05, 0.05, 0.01}});
  const Trial trial(route);
  EXPECT_LT(trial.result.report.unverified, route.size() / 10);
  for (size_t i = 1; i < route.size(); ++i) {
    if (!trial.result.scans[i - 1].verified || !trial.result.scans[i].verified) continue;
    const Pose step = Between(trial.result.scans[i - 1].pose, trial.result.scans[i].pose);
    ASSERT_LT(match::Distance(step, Between(route[i - 1].true_pose, route[i].true_pose)), 0.04)
        << i;
  }
}

TEST(Aligner, HonoursTheMount) {
  const Pose mount = {0.3, -0.1, 2.0};
  Route route = OfficeRoute({.drift = kWheels}, 120);
  for (sim::SimulatedScan& scan : route) {
    scan.scan.mount = mount;
    scan.scan.pose = Compose(scan.scan.pose, Between(mount, {}));
    scan.true_pose = Compose(scan.true_pose, Between(mount, {}));
  }
  EXPECT_LT(Trial(Unstated(route)).WorstError(), 0.08);
}

TEST(Aligner, JoinsASecondRobotToAPinnedOne) {
  Route route = OfficeRoute({.source = "surveyed"}, 100);
  for (sim::SimulatedScan scan : Unstated(OfficeRoute({.source = "late", .drift = kWheels}, 100))) {
    scan.scan.pose = Compose({0.6, -0.4, 0.08}, scan.scan.pose);
    route.push_back(scan);
  }
  const Trial trial(route, {{{"surveyed", PoseErrorKind::kPinned}}});
  EXPECT_EQ(trial.WorstError(0, 100), 0);
  EXPECT_LT(trial.WorstError(100), 0.05);
}

TEST(Aligner, UpdatesEndWhereFinishingDoes) {
  const Route route = Unstated(OfficeRoute({.drift = kWheels}));
  Aligner aligner({});
  std::vector<AlignedScan> updated(route.size());
  size_t said = 0;
  for (const sim::SimulatedScan& scan : route) {
    aligner.Add(scan.scan);
    for (const AlignedScan& aligned : Must(aligner.Update())) {
      updated.at(aligned.index) = aligned;
      ++said;
    }
  }
  EXPECT_TRUE(Must(aligner.Update()).empty());
  EXPECT_LT(said, 6 * route.size());
  const Trial finished(route);
  for (const AlignedScan& scan : finished.result.scans) {
    ASSERT_LT(match::Distance(scan.pose, updated[scan.index].pose), 0.1) << scan.index;
  }
  EXPECT_GE(RightShare(updated, route, 0.15), 0.95);
}

TEST(Aligner, UpdatesLeaveNoSeamWhereAShortLoopCloses) {
  const Route route = sim::SimulateLap(sim::MakeStar(), {.step = 0.4});
  Aligner aligner({});
  std::vector<AlignedScan> updated(route.size());
  for (const sim::SimulatedScan& scan : route) {
    aligner.Add(scan.scan);
    for (const AlignedScan& aligned : Must(aligner.Update())) updated.at(aligned.index) = aligned;
  }
  for (const AlignedScan& scan : updated) {
    ASSERT_LT(match::Distance(scan.pose, route[scan.index].true_pose), 0.1) << scan.index;
  }
  EXPECT_GE(RightShare(updated, route, 0.1), 0.95);
}

TEST(Aligner, GivesNoPosesOfASolveThatFailed) {
  Route route = Unstated(OfficeRoute({.drift = kWheels}, 20));
  // The server refuses such a variance. Here it makes the equations impossible to factorise.
  route[0].scan.covariance[0] = -1e-5;
  Aligner aligner({{{"", PoseErrorKind::kOdometry}}});
  for (const sim::SimulatedScan& scan : route) aligner.Add(scan.scan);
  EXPECT_TRUE(Fails(aligner.Update(), ErrorCode::kFailedPrecondition, "the solver failed"));
  EXPECT_TRUE(Fails(aligner.Finish([](double) { return Status(); }), ErrorCode::kFailedPrecondition,
                    "the solver failed"));
}

TEST(Aligner, StopsWhenProgressFails) {
  Aligner aligner({});
  for (const sim::SimulatedScan& scan : OfficeRoute({}, 10)) aligner.Add(scan.scan);
  const auto result = aligner.Finish([](double) { return Error{ErrorCode::kCancelled, "stop"}; });
  ASSERT_FALSE(result);
  EXPECT_EQ(result.error().code, ErrorCode::kCancelled);
}

}  // namespace
}  // namespace warpmap::test
