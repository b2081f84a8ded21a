#include "server/gp/patch_regression.h"

#include <hwy/targets.h>

#include <Eigen/Core>
#include <Eigen/LU>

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

std::vector<gp::Sample> RandomSamples(size_t count, Random& random) {
  std::vector<gp::Sample> samples(count);
  for (gp::Sample& sample : samples) {
    const auto draw = [&](double low, double high) {
      return static_cast<float>(random.Uniform(low, high));
    };
    sample = {draw(-3, 10),
              draw(-3, 10),
              draw(0, 1) < 0.5 ? -1.0F : 1.0F,
              draw(0.05, 0.3),
              {draw(0.4, 1.5), draw(-0.35, 0.35), draw(0.4, 1.5)}};
  }
  return samples;
}

TEST(PatchRegression, AgreesWithAnInvertedMatrixOfIntegratedKernels) {
  Random random(1);
  for (const int count : {1, 2, 7, 23, 64}) {
    const std::vector<gp::Sample> samples = RandomSamples(count, random);
    Eigen::MatrixXd gram(count, count);
    Eigen::VectorXd labels(count);
    for (int i = 0; i < count; ++i) {
      const gp::Sample& a = samples[i];
      labels(i) = a.label;
      for (int j = 0; j < count; ++j) {
        const gp::Sample& b = samples[j];
        const gp::Spread both = {a.spread.xx + b.spread.xx, a.spread.xy + b.spread.xy,
                                 a.spread.yy + b.spread.yy};
        gram(i, j) = i == j ? 1 + a.noise : IntegrateKernel(a.x - b.x, a.y - b.y, both);
      }
    }
    const Eigen::MatrixXd inverse = gram.inverse();
    const gp::PatchPosterior posterior = gp::RegressPatchPlainly(samples, kPatchLength);
    for (int point = 0; point < 64; ++point) {
      const double x = point % 8;
      const double y = (point - x) / 8;
      Eigen::VectorXd cross(count);
      for (int i = 0; i < count; ++i) {
        cross(i) = IntegrateKernel(x - samples[i].x, y - samples[i].y, samples[i].spread);
      }
      ASSERT_NEAR(posterior.mean[point], cross.dot(inverse * labels), 1e-3) << count;
      ASSERT_NEAR(posterior.explained[point], cross.dot(inverse * cross), 1e-3) << count;
    }
  }
}

TEST(PatchRegression, EverySimdTargetAgreesWithThePlainReference) {
  for (int64_t left = hwy::SupportedTargets() & HWY_TARGETS; left != 0; left &= left - 1) {
    hwy::SetSupportedTargetsForTest(left & -left);
    std::printf("%s\n", hwy::TargetName(left & -left));
    Random random(1);
    for (size_t count = 1; count <= gp::kMaxPatchSamples; ++count) {
      std::vector<gp::Sample> samples = RandomSamples(count, random);
      for (const float blur : {1.0F, 100.0F, 0.0F}) {
        for (gp::Sample& s : samples)
          s.spread = {blur * s.spread.xx, blur * s.spread.xy, blur * s.spread.yy};
        const gp::PatchPosterior fast = gp::RegressPatch(samples, kPatchLength);
        const gp::PatchPosterior plain = gp::RegressPatchPlainly(samples, kPatchLength);
        ASSERT_THAT(fast.mean, testing::Pointwise(testing::FloatNear(2e-4F), plain.mean));
        ASSERT_THAT(fast.explained, testing::Pointwise(testing::FloatNear(1e-4F), plain.explained));
      }
    }
  }
  hwy::SetSupportedTargetsForTest(0);
}

}  // namespace
}  // namespace warpmap::test
