#include <functional>

#include "common/support/files.h"
#include "common/support/random.h"
#include "experiments/paper.h"
#include "experiments/report.h"
#include "server/gp/regression.h"
#include "server/gp/training.h"

namespace warpmap::experiments {
namespace {

constexpr int kCurveSeeds = 30;

/// A prediction in label space, with the band of two latent standard deviations.
struct Band {
  double mean;
  double low;
  double high;
};

struct Contender {
  std::string name;
  std::function<std::vector<Band>(const gp::TrainingSet&, std::span<const Point>)> predict;
};

std::vector<Point> Line(double from, double to, int count) {
  std::vector<Point> points(count);
  for (int i = 0; i < count; ++i) points[i].x = std::lerp(from, to, i / (count - 1.0));
  return points;
}

std::vector<Band> Predict(const gp::Model& model, gp::TrainingSet set,
                          std::span<const Point> points, float input_variance = 0) {
  for (gp::Sample& sample : set) {
    sample.label = static_cast<float>(model.warp.At(sample.label).latent);
    sample.noise = static_cast<float>(model.noise * model.noise);
    sample.spread.xx = input_variance;
  }
  const gp::Unwarper unwarp(model.warp, 20, 8 * model.kernel.signal);
  std::vector<Band> bands;
  for (const gp::Gaussian& latent : gp::Regress(gp::ExpectedKernel(model.kernel), set, points)) {
    const double half = 2 * std::sqrt(latent.variance + model.noise * model.noise);
    bands.push_back({unwarp(latent).mean, model.warp.Inverse(latent.mean - half),
                     model.warp.Inverse(latent.mean + half)});
  }
  return bands;
}

gp::Model Fit(const gp::Warp& warp, const gp::TrainingSet& set) {
  return gp::Train({.kernel = {gp::SquaredExponential()}, .noise = 0.1, .warp = warp}, {&set, 1},
                   {.warp_gain = 20, .warp_steepness = 20});
}

/// Prints the mean over seeds, and writes the first seed's data for the plot.
void Compare(const std::filesystem::path& stem, double (*truth)(double),
             std::span<const Point> points, const std::function<gp::TrainingSet(Random&)>& observe,
             const std::vector<Contender>& contenders) {
  std::string curves;
  std::string observations;
  for (const Contender& contender : contenders) {
    std::array<double, 3> sums{};  // Squared error, points inside the band, its width.
    for (int seed = 1; seed <= kCurveSeeds; ++seed) {
      Random random(seed);
      const gp::TrainingSet set = observe(random);
      const std::vector<Band> bands = contender.predict(set, points);
      for (size_t i = 0; i < points.size(); ++i) {
        const double y = truth(points[i].x);
        const auto [mean, low, high] = bands[i];
        sums = {sums[0] + (mean - y) * (mean - y), sums[1] + (y >= low && y <= high ? 1 : 0),
                sums[2] + high - low};
        if (seed == 1) curves += fmt::format("{} {} {} {} {}\n", points[i].x, y, mean, low, high);
      }
      if (!observations.empty()) continue;
      for (const gp::Sample& s : set) observations += fmt::format("{} {}\n", s.x, s.label);
    }
    curves += "\n\n";
    const auto count = static_cast<double>(kCurveSeeds * points.size());
    PrintRow({contender.name, fmt::format("{:.3f}", std::sqrt(sums[0] / count)),
              fmt::format("{:.0f}%", 100 * sums[1] / count),
              fmt::format("{:.2f}", sums[2] / count)});
  }
  Need(WriteFile(stem.string() + ".dat", curves + observations));
}

double Ripple(double x) { return std::cos(x * x) * std::exp(-x) / 5 + 0.15 * std::sin(x); }

double RootOfSine(double x) { return std::cbrt(std::sin(x)); }

gp::TrainingSet Observe(double (*truth)(double), std::span<const Point> points, double input_noise,
                        double output_noise, Random& random) {
  gp::TrainingSet set;
  for (const Point& point : points) {
    set.push_back({static_cast<float>(point.x + random.Normal(input_noise)), 0,
                   static_cast<float>(truth(point.x) + random.Normal(output_noise))});
  }
  return set;
}

const std::vector<std::string> kCurveColumns = {"model", "RMS error", "truth in band",
                                                "band width"};

}  // namespace

void RunUncertainInputs(const std::filesystem::path& out) {
  constexpr double kInputNoise = 0.6;
  // Both models get the hyperparameters that suit the true function, so only the kernel differs.
  Random random(0);
  const gp::Model model = Fit({}, Observe(Ripple, Line(0, 10, 60), 0, 0.02, random));
  PrintTableHead("Uncertain inputs", kCurveColumns);
  Compare(
      out / "uncertain_inputs", Ripple, Line(0, 10, 200),
      [](Random& draws) { return Observe(Ripple, Line(0, 10, 25), kInputNoise, 0.02, draws); },
      {{"standard GP", [&](const auto& set, auto points) { return Predict(model, set, points); }},
       {"expected kernel", [&](const auto& set, auto points) {
          return Predict(model, set, points, kInputNoise * kInputNoise);
        }}});
}

void RunWarpedRegression(const std::filesystem::path& out) {
  const auto with = [](const gp::Warp& warp) {
    return [warp](const gp::TrainingSet& set, std::span<const Point> points) {
      return Predict(Fit(warp, set), set, points);
    };
  };
  PrintTableHead("Warped against standard", kCurveColumns);
  Compare(out / "warped_regression", RootOfSine, Line(-6, 6, 240),
          [](Random& draws) { return Observe(RootOfSine, Line(-6, 6, 40), 0, 0.05, draws); },
          {{"standard GP", with({})},
           {"tanh, 2 steps", with({gp::WarpKind::kTanh, {1, 2, 1, 1, 2, -1}})},
           {"polynomial, degree 5", with({gp::WarpKind::kPolynomial, {0.1, 0.1, 0.1, 0.1}})}});
}

}  // namespace warpmap::experiments
