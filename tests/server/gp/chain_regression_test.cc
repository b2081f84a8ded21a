#include "server/gp/chain_regression.h"

#include <hwy/targets.h>
#include <warpmap/pose.h>

#include <Eigen/Core>
#include <Eigen/LU>
#include <numeric>

#include "common/support/random.h"
#include "tests/support/results.h"

namespace warpmap::test {
namespace {

constexpr double kPatchLength = 1.25;

/// E[k(offset + error)] by brute force: a fine sum over the error's density.
double IntegrateKernel(double dx, double dy, const gp::Spread& spread) {
  const double a = std::sqrt(spread.xx);
  const double b = spread.xy / a;
  const double c = std::sqrt(spread.yy - b * b);
  double sum = 0;
  double total = 0;
  for (int i = -12; i <= 12; ++i) {
    for (int j = -12; j <= 12; ++j) {
      const double density = std::exp(-(i * i + j * j) * 0.4 * 0.4 / 2);
      const double x = dx + a * 0.4 * i;
      const double y = dy + b * 0.4 * i + c * 0.4 * j;
      sum += density * std::exp(-(x * x + y * y) / (2 * kPatchLength * kPatchLength));
      total += density;
    }
  }
  return sum / total;
}

/// Hits along a wall that bends, breaks off and leaves a lone post, or their first few.
std::vector<gp::Sample> Wall(size_t count, Random& random) {
  const auto draw = [&](double low, double high) {
    return static_cast<float>(random.Uniform(low, high));
  };
  const gp::Spread spread = {draw(0.4, 1.5), draw(-0.35, 0.35), draw(0.4, 1.5)};
  std::vector<gp::Sample> samples;
  Pose walker = {draw(-2, 2), draw(0, 3), draw(0, 0.7)};
  for (size_t i = 0; i < count; ++i) {
    samples.push_back(
        {static_cast<float>(walker.x), static_cast<float>(walker.y), 1, 0.08F, spread});
    walker = Compose(walker, {i % 5 == 3 ? 6 : draw(1.5, 2.5), 0, draw(-0.2, 0.2)});
  }
  return samples;
}

TEST(ChainRegression, OnEverySimdTargetIsNearAnInvertedMatrixOfIntegratedKernels) {
  Random random(1);
  for (const int count : {1, 2, 4, 7, 16, 17, 40}) {
    const std::vector<gp::Sample> samples = Wall(count, random);
    Eigen::MatrixXd gram(count, count);
    for (int i = 0; i < count; ++i) {
      for (int j = 0; j < count; ++j) {
        const gp::Sample& a = samples[i];
        const gp::Sample& b = samples[j];
        gram(i, j) =
            (i == j ? 1 + a.noise : 1) * IntegrateKernel(a.x - b.x, a.y - b.y, a.spread + b.spread);
      }
    }
    const Eigen::VectorXd weights = gram.inverse() * Eigen::VectorXd::Ones(count);
    std::vector<uint32_t> all(count);
    std::iota(all.begin(), all.end(), 0);
    std::vector<gp::Patch> patches;
    for (int64_t left = hwy::SupportedTargets() & HWY_TARGETS; left != 0; left &= left - 1) {
      hwy::SetSupportedTargetsForTest(left & -left);
      gp::EvaluatePatch(gp::RegressChain(samples, kPatchLength), all, 1, -0.5,
                        patches.emplace_back());
    }
    hwy::SetSupportedTargetsForTest(0);
    for (int point = 0; point < 64; ++point) {
      const auto [row, column] = std::div(point, 8);
      double mean = 0;
      for (int i = 0; i < count; ++i) {
        mean += weights(i) * IntegrateKernel(column - 1.0 - samples[i].x, row + 0.5 - samples[i].y,
                                             samples[i].spread);
      }
      for (const gp::Patch& patch : patches) {
        ASSERT_NEAR(patch[point], mean, count == 1 ? 1e-3 : 0.15) << count;
        ASSERT_NEAR(patch[point], patches[0][point], 1e-4);
      }
    }
  }
}

TEST(ChainRegression, ANarrowBumpIsWholeWithinItsReachInAnyRow) {
  constexpr float kLength = 0.66F;
  for (int tenths = -30; tenths < 100; ++tenths) {
    const gp::Sample sample = {3.2F, 0.1F * static_cast<float>(tenths), 1, 0};
    gp::Patch patch;
    gp::EvaluatePatch(gp::RegressChain({&sample, 1}, kLength), std::array{0U}, 0, 0, patch);
    for (int point = 0; point < 64; ++point) {
      const auto [row, column] = std::div(point, 8);
      const double dx = (column - 1.0 * sample.x) / kLength;
      const double dy = (row - 1.0 * sample.y) / kLength;
      ASSERT_NEAR(patch[point], std::exp(-(dx * dx + dy * dy) / 2),
                  std::abs(dy) < gp::kBumpReach ? 1e-3 : 0.02);
    }
  }
}

}  // namespace
}  // namespace warpmap::test
