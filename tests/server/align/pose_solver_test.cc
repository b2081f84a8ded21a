#include "server/align/pose_solver.h"

#include <gtest/gtest.h>

#include <numbers>
#include <numeric>

#include "common/support/random.h"
#include "server/align/error_model.h"

namespace warpmap::align {
namespace {

std::vector<size_t> FirstFew(size_t count) {
  std::vector<size_t> indices(count);
  std::iota(indices.begin(), indices.end(), 0);
  return indices;
}

TEST(PoseSolver, JacobiansMatchFiniteDifferences) {
  Random random(1);
  const auto draw = [&] {
    return Pose{random.Uniform(-9, 9), random.Uniform(-9, 9), random.Uniform(-9, 9)};
  };
  for (int trial = 0; trial < 50; ++trial) {
    const Pose from = draw();
    const Pose to = draw();
    const Pose step = Shifted(Between(from, to), {0.3, -0.2, 0.5});
    const StepError at(from, to, step);
    EXPECT_TRUE(at.error.isApprox(Vector3(-0.3, 0.2, -0.5)));
    for (Eigen::Index axis = 0; axis < 3; ++axis) {
      const Vector3 h = 1e-6 * Vector3::Unit(axis);
      const Vector3 by_from = StepError(Shifted(from, h), to, step).error -
                              StepError(Shifted(from, -h), to, step).error;
      const Vector3 by_to = StepError(from, Shifted(to, h), step).error -
                            StepError(from, Shifted(to, -h), step).error;
      EXPECT_LT((by_from / 2e-6 - at.by_from.col(axis)).norm(), 1e-6);
      EXPECT_LT((by_to / 2e-6 - at.by_to.col(axis)).norm(), 1e-6);
    }
  }
}

TEST(PoseSolver, ClosesARingThatStartsFarOpen) {
  constexpr size_t kSides = 24;
  const Pose side = {1, 0, 2 * std::numbers::pi / kSides};
  std::vector<Pose> poses(kSides);
  std::vector<Pose> truth(kSides);
  std::vector<Factor> factors = {{Factor::kFrame, 0, {}, FromDeviations(100, 100)}};
  for (size_t i = 0; i < kSides; ++i) {
    factors.push_back({i, (i + 1) % kSides, side, FromDeviations(50, 100)});
    if (i == 0) continue;
    truth[i] = Compose(truth[i - 1], side);
    poses[i] = Compose(poses[i - 1], Shifted(side, {0.05, 0, -0.03}));
  }
  EXPECT_EQ(SolvePoses(poses, FirstFew(kSides), factors, 1), SolveOutcome::kOutOfSteps);
  EXPECT_EQ(SolvePoses(poses, FirstFew(kSides), factors, 30), SolveOutcome::kConverged);
  for (size_t i = 0; i < kSides; ++i) EXPECT_TRUE(Within(poses[i], truth[i], 0.01, 0.002)) << i;
}

TEST(PoseSolver, AnErrorThatAllStepsShareGrowsWithTheirNumberAndNotItsRoot) {
  constexpr size_t kSteps = 100;
  std::vector<Pose> poses(kSteps + 1);
  std::vector<Factor> factors = {{Factor::kFrame, 0, {}, FromDeviations(1e4, 1e4)}};
  for (size_t i = 1; i <= kSteps; ++i) {
    poses[i].x = static_cast<double>(i);
    factors.push_back({i - 1, i, {1, 0, 0}, FromDeviations(1e4, 1e4)});
  }
  const SharedError scale = [](const Factor& factor) {
    return Vector3(0.01 * factor.step.x, 0, 0);
  };
  const auto marginals = SampleMarginals(poses, FirstFew(kSteps + 1), factors, std::array{scale});
  ASSERT_TRUE(marginals);
  EXPECT_NEAR(std::sqrt(marginals->back()(0, 0)), 0.01 * kSteps, 0.001);
}

TEST(PoseSolver, ASharedFactorisationGivesTheSamePoses) {
  constexpr size_t kPoses = 150;
  Random random(1);
  std::vector<Pose> truth(kPoses);
  for (Pose& pose : truth)
    pose = {random.Uniform(-9, 9), random.Uniform(-9, 9), random.Uniform(-3, 3)};
  const auto measure = [&] {
    std::vector<Factor> factors = {{Factor::kFrame, 0, truth[0], FromDeviations(100, 100)}};
    for (size_t to = 1; to < kPoses; ++to) {
      for (size_t from = to % 3; from < to; from += 3) {
        const Pose step = Shifted(Between(truth[from], truth[to]), {random.Normal(0.05), 0, 0});
        factors.push_back({from / 2, to, Compose(Between(truth[from / 2], truth[from]), step),
                           FromDeviations(random.Uniform(5, 20), 50)});
      }
    }
    return factors;
  };
  SharedFactorisation shared;
  std::vector<Pose> poses = truth;
  ASSERT_NE(SolvePoses(poses, FirstFew(kPoses), measure(), 1, &shared), SolveOutcome::kFailed);
  const auto* first = shared.cholesky.get();
  ASSERT_NE(first, nullptr);
  const std::vector<Factor> others = measure();
  std::vector<Pose> direct = poses = truth;
  ASSERT_NE(SolvePoses(direct, FirstFew(kPoses), others, 1), SolveOutcome::kFailed);
  ASSERT_NE(SolvePoses(poses, FirstFew(kPoses), others, 1, &shared), SolveOutcome::kFailed);
  EXPECT_EQ(shared.cholesky.get(), first) << "it has not factorised again";
  for (size_t i = 0; i < kPoses; ++i) EXPECT_TRUE(Within(poses[i], direct[i], 5e-4, 1e-4)) << i;
}

TEST(PoseSolver, SaysThatItFailedOnInformationThatIsNegativeOrNotANumber) {
  for (const double information : {-1.0, double{NAN}}) {
    std::vector<Pose> poses(1);
    const std::vector<Factor> factors = {
        {Factor::kFrame, 0, {1, 0, 0}, information * Matrix3::Identity()}};
    EXPECT_EQ(SolvePoses(poses, FirstFew(1), factors, 5), SolveOutcome::kFailed);
    EXPECT_EQ(poses[0], Pose{});
    EXPECT_FALSE(SampleMarginals(poses, FirstFew(1), factors));
  }
}

TEST(PoseSolver, MarginalsOfAChainAreThoseOfDeadReckoning) {
  const Matrix3 noise = FromDeviations(0.05, 0.02);
  const Pose step = {1, 0.2, 0.1};
  std::vector<Pose> poses = {step};
  std::vector<Factor> factors = {{Factor::kFrame, 0, step, noise.inverse()}};
  Matrix3 expected = noise;
  for (size_t i = 1; i < 12; ++i) {
    poses.push_back(Compose(poses.back(), step));
    factors.push_back({i - 1, i, step, noise.inverse()});
    expected = Carried(expected, poses[i - 1], poses[i]) + noise;
  }
  EXPECT_TRUE(SampleMarginals(poses, FirstFew(12), factors)->back().isApprox(expected, 0.25));
}

TEST(ErrorModel, ItsFactorsMakeTheAutoregressiveProcess) {
  constexpr int kPoses = 30;
  const ErrorModel model{.kind = PoseErrorKind::kWander, .typical = {0.5, 0.2}, .kept = {0.8, 0.8}};
  Eigen::MatrixXd information = Eigen::MatrixXd::Zero(kPoses, kPoses);
  const double step = model.StepInformation({}, {})(0, 0);
  for (int i = 0; i < kPoses; ++i) {
    information(i, i) += model.PoseInformation({}, i == 0 || i == kPoses - 1)(0, 0);
    if (i > 0) information.block<2, 2>(i - 1, i - 1) += step * Eigen::Matrix2d{{1, -1}, {-1, 1}};
  }
  const Eigen::MatrixXd covariance = information.inverse();
  for (int lag = 0; lag < 10; ++lag) {
    EXPECT_NEAR(covariance(10, 10 + lag), 0.25 * std::pow(0.8, lag), 0.001);
  }
}

}  // namespace
}  // namespace warpmap::align
