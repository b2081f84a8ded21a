#include <warpmap/motion.h>
#include <warpmap/pose.h>

#include "common/support/random.h"
#include "tests/support/results.h"

namespace warpmap::test {
namespace {

using testing::DoubleNear;
using testing::Pointwise;

TEST(Pose, BetweenUndoesCompose) {
  const Pose step = Between({1, 2, 3}, Compose({1, 2, 3}, {0.5, -0.25, 2}));
  EXPECT_THAT((std::array{step.x, step.y, step.yaw}),
              Pointwise(DoubleNear(1e-12), {0.5, -0.25, 2.0}));
}

TEST(Pose, RosCovarianceIgnoresTheAxesOffThePlane) {
  std::array<double, 36> ros{};
  ros.fill(1e308);
  const std::array<size_t, 9> planar = {0, 1, 5, 6, 7, 11, 30, 31, 35};
  for (size_t i = 0; i < planar.size(); ++i) ros[planar[i]] = static_cast<double>(i);
  EXPECT_EQ(CovarianceFromRos(ros), (Covariance{0, 1, 2, 3, 4, 5, 6, 7, 8}));
}

TEST(Pose, DoubtAheadOfANorthboundRobotIsDoubtInY) {
  EXPECT_THAT(CovarianceFromBodyFrame({4, 0, 0.5, 0, 1, 0, 0.5, 0, 2}, std::numbers::pi / 2),
              Pointwise(DoubleNear(1e-12), Covariance{1, 0, 0, 0, 4, 0.5, 0, 0.5, 2}));
}

TEST(Motion, PredictedCovarianceMatchesManyNoisyDrives) {
  const Pose step = {0.5, 0.1, 0.2};
  const Covariance noise = CovarianceFromDeviations(0.02, 0.01, 0.01);
  constexpr int kSteps = 8;
  UncertainPose predicted = {{1, 2, 0.3}};
  for (int i = 0; i < kSteps; ++i) predicted = PredictPose(predicted, step, noise);

  constexpr int kDrives = 40000;
  Random random(1);
  Covariance sampled{};
  for (int drive = 0; drive < kDrives; ++drive) {
    Pose pose = {1, 2, 0.3};
    for (int i = 0; i < kSteps; ++i) {
      pose = Compose(pose, {step.x + random.Normal(0.02), step.y + random.Normal(0.01),
                            step.yaw + random.Normal(0.01)});
    }
    const std::array error = {pose.x - predicted.pose.x, pose.y - predicted.pose.y,
                              pose.yaw - predicted.pose.yaw};
    for (size_t i = 0; i < 9; ++i) sampled[i] += error[i / 3] * error[i % 3] / kDrives;
  }
  for (size_t i = 0; i < 9; ++i) {
    const double scale = std::sqrt(sampled[4 * (i / 3)] * sampled[4 * (i % 3)]);
    EXPECT_NEAR(predicted.covariance[i], sampled[i], 0.03 * scale) << i;
  }
}

TEST(Motion, OdometryNoiseAddsUpAlikeAtAnyScanRate) {
  const OdometryNoise noise = {0.1, 0.02, 0.05};
  EXPECT_NEAR(10 * noise.ForStep({0.1, 0, 0.1})[0], 0.1 * 0.1, 1e-12);
  EXPECT_NEAR(10 * noise.ForStep({0.1, 0, 0.1})[8], 0.02 * 0.02 + 0.05 * 0.05, 1e-12);
}

}  // namespace
}  // namespace warpmap::test
