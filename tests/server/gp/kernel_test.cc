#include "server/gp/expected_kernel.h"
#include "server/gp/regression.h"

#include "common/support/random.h"
#include "tests/support/results.h"

namespace warpmap::test {
namespace {

const std::array<gp::KernelShape, 3> kShapes = {gp::Matern52(), gp::SquaredExponential(),
                                                gp::Sparse()};
constexpr gp::Spread kSlanted = {0.3F, -0.12F, 0.2F};

TEST(Kernel, MaternIsTheGeneralFormWithItsBesselFunction) {
  for (const double r : {0.1, 0.7, 2.5}) {
    const double s = std::sqrt(5.0) * r;
    const double general =
        std::pow(2, -1.5) / std::tgamma(2.5) * std::pow(s, 2.5) * std::cyl_bessel_k(2.5, s);
    EXPECT_NEAR((gp::Kernel{gp::Matern52(), 2, 2, 3}(2 * r, 0)), 9 * general, 1e-10);
  }
}

TEST(Kernel, SparseIsACosineBellConvolvedWithItself) {
  const auto bell = [](double x) {
    return std::abs(x) < 0.5 ? std::pow(std::cos(M_PI * x), 2) : 0;
  };
  for (const double r : {0.0, 0.2, 0.55, 0.9, 1.3}) {
    double overlap = 0;
    for (int i = -500; i <= 500; ++i) overlap += bell(i / 1000.0) * bell(i / 1000.0 - r) / 1000;
    EXPECT_NEAR(gp::Kernel{gp::Sparse()}(0, r), overlap / 0.375, 1e-8);
  }
}

TEST(Kernel, ArdScalesEachAxisByItself) {
  EXPECT_NEAR((gp::Kernel{gp::SquaredExponential(), 2, 0.5}(2, 1)), std::exp(-(1 + 4) / 2.0),
              1e-12);
}

TEST(GaussHermite, GivesTheNormalDistributionsMoments) {
  const std::array<double, 10> moments = {1, 0, 1, 0, 3, 0, 15, 0, 105, 0};
  for (const int count : {1, 3, 5}) {
    for (int power = 0; power < 2 * count; ++power) {
      double sum = 0;
      for (const gp::Node& node : gp::GaussHermite(count))
        sum += node.weight * std::pow(node.u, power);
      EXPECT_NEAR(sum, moments[power], 1e-9);
    }
  }
}

TEST(ExpectedKernel, QuadratureAgreesWithTheClosedForm) {
  const gp::Kernel kernel = {gp::SquaredExponential(), 1.2, 0.9, 1.5};
  for (const gp::Spread& spread :
       {kSlanted, gp::Spread{0.25, 0.25, 0.25}, gp::Spread{0, 0, 0.3F}}) {
    for (const double dx : {0.0, 0.8, -2.0}) {
      const double exact = gp::ExpectedKernel(kernel)(dx, 0.4, spread);
      EXPECT_NEAR(gp::ExpectedKernel(kernel, gp::GaussHermite2d(3))(dx, 0.4, spread), exact, 0.03);
      EXPECT_NEAR(gp::ExpectedKernel(kernel, gp::GaussHermite2d(16))(dx, 0.4, spread), exact, 1e-6);
    }
  }
}

TEST(ExpectedKernel, QuadratureAndMonteCarloAgreeWithManyDraws) {
  for (const gp::KernelShape& shape : kShapes) {
    const gp::Kernel kernel = {shape, 3, 3};
    Random random(7);
    double mean = 0;
    for (int i = 0; i < 200000; ++i) {
      // Two independent parts whose covariances add up to kSlanted.
      const double shared = random.Normal(std::sqrt(0.12));
      mean += kernel(0.7 + shared + random.Normal(std::sqrt(0.18)),
                     -0.4 - shared + random.Normal(std::sqrt(0.08))) /
              200000;
    }
    EXPECT_NEAR(gp::ExpectedKernel(kernel, gp::GaussHermite2d(9))(0.7, -0.4, kSlanted), mean,
                0.002);
    EXPECT_NEAR(gp::ExpectedKernel(kernel, gp::MonteCarlo2d(20000, 1))(0.7, -0.4, kSlanted), mean,
                0.005);
    EXPECT_EQ(gp::ExpectedKernel(kernel, gp::GaussHermite2d(3))(0.7, -0.4, {}), kernel(0.7, -0.4));
  }
}

TEST(UnscentedTransform, FollowsTheCurveThatLinearisingMisses) {
  constexpr double kYaw = 0.3;
  const gp::UncertainPoint point = gp::UnscentedTransform(
      {Pose{0.2, 0, 0}, Pose{0, 0.1, 0}, Pose{0, 0, kYaw}}, [](const Pose& error) {
        return Transform(error, {10, 0});
      });
  // For a normal angle, E[cos] = exp(-s^2 / 2) and E[sin^2] = (1 - exp(-2 s^2)) / 2.
  EXPECT_NEAR(point.mean.x, 10 * std::exp(-kYaw * kYaw / 2), 1e-3);
  EXPECT_NEAR(point.spread.yy, 0.01 + 50 * (1 - std::exp(-2 * kYaw * kYaw)), 0.05);
  EXPECT_NEAR(point.spread.xx, 0.04 + 50 * std::pow(1 - std::exp(-kYaw * kYaw), 2), 0.03);
}

TEST(Regression, OneUncertainSampleHasItsClosedFormPosterior) {
  const gp::Sample sample = {0, 0, 1, 0.25, {3, 0, 3}};
  const gp::Gaussian posterior = gp::Regress(gp::ExpectedKernel({gp::SquaredExponential()}),
                                             {&sample, 1}, std::array{Point{2, 0}})[0];
  const double cross = std::exp(-4.0 / 8) / 4;
  EXPECT_NEAR(posterior.mean, cross / 1.25, 1e-7);  // The diagonal is not blurred.
  EXPECT_NEAR(posterior.variance, 1 - cross * cross / 1.25, 1e-7);
}

TEST(Regression, SurvivesAMatrixThatQuadratureLeftIndefinite) {
  // Four nodes make each blurred kernel two narrow peaks, which no true covariance has.
  std::vector<gp::Sample> samples;
  samples.reserve(60);
  Random random(1);
  for (int i = 0; i < 60; ++i) {
    samples.push_back({static_cast<float>(random.Uniform(0, 6)),
                       0,
                       i % 2 == 0 ? 1.0F : -1.0F,
                       1e-3F,
                       {i % 3 == 0 ? 0.0F : 4.0F, 0, 0}});
  }
  const gp::ExpectedKernel kernel({gp::SquaredExponential(), 0.5, 0.5}, gp::GaussHermite2d(2));
  for (const gp::Gaussian& posterior :
       gp::Regress(kernel, samples, std::array{Point{0, 0}, Point{6, 0}})) {
    EXPECT_LT(std::abs(posterior.mean), 10);
    EXPECT_GT(posterior.variance, 0);
    EXPECT_LE(posterior.variance, 1);
  }
}

TEST(Fusion, TheCommitteeOfOneSampleExpertsIsTheJointPosterior) {
  const gp::Gaussian prior = {0, 1};
  gp::Gaussian belief = prior;
  for (const double y : {1.0, 0.4, -0.2}) {  // Each seen with the noise variance 0.5.
    belief = gp::FuseCommittee(belief, gp::Testify({y / 1.5, 0.5 / 1.5}, prior));
  }
  belief = gp::FuseCommittee(belief, gp::Testify(prior, prior));  // One who saw nothing.
  EXPECT_NEAR(belief.mean, 1.2 / 3.5, 1e-12);
  EXPECT_NEAR(belief.variance, 0.5 / 3.5, 1e-12);
}

TEST(Fusion, MixtureMomentsMatchDraws) {
  const std::array<gp::Gaussian, 3> parts = {{{-1, 0.2}, {0.5, 1}, {2, 0.05}}};
  Random random(1);
  std::array<double, 2> moments{};
  for (int i = 0; i < 300000; ++i) {
    const double x = parts[i % 3].mean + random.Normal(std::sqrt(parts[i % 3].variance));
    moments = {moments[0] + x / 300000, moments[1] + x * x / 300000};
  }
  EXPECT_NEAR(gp::MatchMoments(parts).mean, moments[0], 0.005);
  EXPECT_NEAR(gp::MatchMoments(parts).variance, moments[1] - moments[0] * moments[0], 0.01);
}

}  // namespace
}  // namespace warpmap::test
