#include "server/gp/training.h"

#include <Eigen/Cholesky>

#include "common/support/random.h"
#include "server/gp/regression.h"
#include "tests/support/results.h"

namespace warpmap::test {
namespace {

const std::array<gp::Warp, 3> kWarps = {
    {{},
     {gp::WarpKind::kTanh, {0.7, 2, 0.4, 0.3, 1.2, -0.8}},
     {gp::WarpKind::kPolynomial, {0.2, 0.1, 0.3, 0.05, 0.1, 0.4}}}};

/// A function drawn from the model itself.
gp::TrainingSet DrawFunction(const gp::Model& model, int count, Random& random) {
  gp::TrainingSet set(count);
  for (gp::Sample& sample : set) {
    sample = {static_cast<float>(random.Uniform(0, 10)), static_cast<float>(random.Uniform(0, 10))};
  }
  const Eigen::MatrixXd gram = Eigen::MatrixXd::NullaryExpr(count, count, [&](auto i, auto j) {
    return model.kernel(set[i].x - set[j].x, set[i].y - set[j].y) +
           (i == j ? model.noise * model.noise : 0);
  });
  Eigen::VectorXd white(count);
  for (double& value : white) value = random.Normal();
  const Eigen::VectorXd latent = gram.llt().matrixL() * white;
  for (int i = 0; i < count; ++i) set[i].label = static_cast<float>(model.warp.Inverse(latent(i)));
  return set;
}

TEST(Warp, FollowsThePapersFormulas) {
  EXPECT_NEAR(kWarps[1].At(0.5).latent, 0.5 + 0.7 * std::tanh(1.8) + 0.3 * std::tanh(-0.36), 1e-12);
  EXPECT_NEAR((gp::Warp{gp::WarpKind::kPolynomial, {3, 5}}.At(-2).latent), -2 - 3 * 4 - 5 * 8,
              1e-12);
}

TEST(Warp, TheInverseUndoesItAndTheSlopeIsItsDerivative) {
  for (const gp::Warp& warp :
       {kWarps[1], kWarps[2], gp::Warp{gp::WarpKind::kTanh, {100, 100, 0.3}}}) {
    for (const double label : {-40.0, -1.0, -0.31, 0.0, 0.6, 1.0, 7.0}) {
      const gp::Warp::Value value = warp.At(label);
      EXPECT_NEAR(warp.Inverse(value.latent), label, 1e-9);
      EXPECT_NEAR((warp.At(label + 1e-7).latent - warp.At(label - 1e-7).latent) / 2e-7, value.slope,
                  1e-5 * value.slope);
    }
  }
}

TEST(Warp, PredictiveMomentsMatchDraws) {
  for (const gp::Warp& warp : kWarps) {
    Random random(1);
    std::array<double, 2> moments{};
    for (int i = 0; i < 40000; ++i) {
      const double label = warp.Inverse(0.8 + random.Normal(0.7));
      moments = {moments[0] + label / 40000, moments[1] + label * label / 40000};
    }
    const gp::Gaussian predicted = gp::Unwarper(warp, 9, 2)({0.8, 0.49});
    EXPECT_NEAR(predicted.mean, moments[0], 0.01);
    EXPECT_NEAR(predicted.variance, moments[1] - moments[0] * moments[0], 0.01);
  }
}

TEST(Training, TheLikelihoodOfOneLabelIsADensity) {
  for (const gp::Warp& warp : kWarps) {
    double total = 0;
    for (int i = -4000; i <= 4000; ++i) {
      const gp::TrainingSet set = {{0, 0, static_cast<float>(i) / 512}};
      total += std::exp(-gp::Nlml({.noise = 0.5, .warp = warp}, {&set, 1})) / 512;
    }
    EXPECT_NEAR(total, 1, 1e-5);
  }
}

TEST(Training, GradientsMatchFiniteDifferences) {
  Random random(1);
  for (const gp::KernelShape& shape :
       {gp::KernelShape(gp::Matern52()), {gp::SquaredExponential()}, {gp::Sparse()}}) {
    for (const gp::Warp& warp : kWarps) {
      for (const bool ard : {false, true}) {
        const gp::Model model = {{shape, 3, ard ? 4.0 : 3.0, 1.3}, ard, 0.4, warp};
        const std::array sets = {DrawFunction(model, 25, random), DrawFunction(model, 10, random)};
        std::vector<double> gradient(gp::Pack(model).size());
        gp::Nlml(model, sets, gradient);
        for (size_t i = 0; i < gradient.size(); ++i) {
          const auto nudged = [&](double step) {
            std::vector<double> values = gp::Pack(model);
            values[i] += step;
            return gp::Nlml(gp::Unpack(model, values), sets);
          };
          EXPECT_NEAR(gradient[i], (nudged(1e-6) - nudged(-1e-6)) / 2e-6, 1e-5) << i;
        }
      }
    }
  }
}

TEST(Training, RecoversTheModelThatMadeTheData) {
  const gp::Model truth = {{gp::SquaredExponential(), 0.8, 2, 1.5}, true, 0.2};
  Random random(1);
  std::vector<gp::TrainingSet> sets(8);
  for (gp::TrainingSet& set : sets) set = DrawFunction(truth, 100, random);
  const gp::Model learned = gp::Train({{gp::SquaredExponential()}, true, 1}, sets, {});
  EXPECT_THAT(gp::Pack(learned), testing::Pointwise(testing::DoubleNear(0.12), gp::Pack(truth)));
}

TEST(Training, LeaveOneOutMatchesLeavingEachOut) {
  const gp::Model model = {{gp::SquaredExponential(), 3, 3}, false, 0.5};
  Random random(1);
  gp::TrainingSet set = DrawFunction(model, 12, random);
  for (gp::Sample& sample : set) sample.noise = 0.25;
  double squares = 0;
  for (int i = 0; i < 12; ++i) {
    gp::TrainingSet rest = set;
    rest.erase(rest.begin() + i);
    const auto posterior =
        gp::Regress(gp::ExpectedKernel(model.kernel), rest,
                    std::array{Point{set[i].x, set[i].y}, Point{0, 0}, Point{10, 10}});
    squares += std::pow(posterior[0].mean - set[i].label, 2) / 12;
  }
  EXPECT_NEAR(gp::LeaveOneOutError(model, {&set, 1}), squares, 1e-6);
}

}  // namespace
}  // namespace warpmap::test
