#include "server/mapping/paper/learning.h"

#include <algorithm>

#include "common/support/errors.h"
#include "common/support/parallel.h"
#include "server/mapping/paper/paper_model.h"
#include "server/mapping/paper/sampling.h"

namespace warpmap {
namespace {

/// One scan never contradicts itself, so the likelihood drives the noise to 0. Scans do contradict
/// each other, and a committee of such sure experts follows whichever spoke last.
constexpr double kLeastLearnedNoise = 0.5;

/// The expected sub-map's pose samples contradict each other within every scan. The training sets
/// hold none, so this applies after the fit: as a bound on it, it would only stretch the kernel.
constexpr double kLeastSubmapNoise = 1;

/// Cells. In open space the likelihood wants ever longer kernels, whose cost grows steeply.
constexpr double kLongestLearnedReach = 12;

/// The samples around the scan's middle hit: a patch at full density, which thinning would not be.
gp::TrainingSet TrainingPatch(Scan scan, const MapSettings& settings) {
  constexpr size_t kMostSamples = 160;
  scan.covariance = {};
  // Only ARD cares how a scan is turned. For the others, a corrected pose then changes nothing.
  scan.pose = {0, 0,
               settings.paper.kernel == KernelKind::kSquaredExponentialArd ? scan.pose.yaw : 0};
  const SamplePoints points = SampleScan(scan, LocateSensor(scan, settings.resolution), settings);
  if (points.hits.empty() || points.free.empty()) return {};
  gp::TrainingSet set;
  for (const SamplePoint& point : points.hits) set.push_back({point.x, point.y, 1});
  for (const SamplePoint& point : points.free) set.push_back({point.x, point.y, -1});
  const SamplePoint centre = points.hits[points.hits.size() / 2];
  const auto distance = [&](const gp::Sample& s) {
    return std::hypot(s.x - centre.x, s.y - centre.y);
  };
  std::stable_sort(set.begin(), set.end(),
                   [&](const auto& a, const auto& b) { return distance(a) < distance(b); });
  set.resize(std::min(set.size(), kMostSamples));
  return set;
}

std::vector<gp::Warp> CandidateWarps(const PaperParams& params) {
  if (params.warp.kind == gp::WarpKind::kNone || !params.choose_warp) return {params.warp};
  return {{gp::WarpKind::kTanh, {0.5, 1, 0}},
          DefaultWarp(gp::WarpKind::kTanh),
          {gp::WarpKind::kPolynomial, {0.1, 0.1}},
          {gp::WarpKind::kPolynomial, {0.1, 0.1, 0.1, 0.1}},
          DefaultWarp(gp::WarpKind::kPolynomial)};
}

std::string Describe(const gp::Warp& warp) {
  const size_t count = warp.parameters.size();
  if (warp.kind == gp::WarpKind::kTanh) return fmt::format("{}-step tanh", count / 3);
  if (warp.kind == gp::WarpKind::kPolynomial) return fmt::format("degree-{} polynomial", count + 1);
  return "no warp";
}

/// Four decimals say all there is, and keep a settings file readable.
double Tidied(double value, double least, double most) {
  return std::clamp(std::round(value * 1e4) / 1e4, least, most);
}

}  // namespace

Result<Learned> LearnSettings(const MapSettings& start, std::span<const Scan> scans) {
  if (start.method == Method::kRobust) {
    return Invalid(
        "only the paper's methods learn their hyperparameters: choose one with --method");
  }
  std::vector<gp::TrainingSet> sets;
  const size_t count = std::min(scans.size(), kLearningScans);
  for (size_t i = 0; i < count; ++i) {
    gp::TrainingSet set = TrainingPatch(scans[i * scans.size() / count], start);
    if (!set.empty()) sets.push_back(std::move(set));
  }
  if (sets.empty()) return Invalid("the scans have no hits to learn from");

  const double reach = ToModel(start.paper).kernel.Reach();
  const gp::TrainingBounds bounds = {kShortestReach / reach, kLongestLearnedReach / reach,
                                     kLeastLearnedNoise};
  const std::vector<gp::Warp> warps = CandidateWarps(start.paper);
  std::vector<gp::Model> models(warps.size());
  std::vector<double> errors(warps.size());
  ParallelFor(warps.size(), [&](size_t i) {
    PaperParams params = start.paper;
    params.warp = warps[i];
    models[i] = gp::Train(ToModel(params), sets, bounds);
    errors[i] = gp::LeaveOneOutError(models[i], sets);
  });

  Learned learned = {start, {}};
  const size_t best = std::min_element(errors.begin(), errors.end()) - errors.begin();
  for (size_t i = 0; i < warps.size(); ++i) {
    learned.report.push_back(fmt::format("{}: NLML {:.1f}, leave-one-out error {:.4f}{}",
                                         Describe(warps[i]), gp::Nlml(models[i], sets), errors[i],
                                         i == best && warps.size() > 1 ? " (chosen)" : ""));
  }
  PaperParams& paper = learned.settings.paper;
  StoreModel(models[best], paper);
  for (double* length : {&paper.length_scale, &paper.length_scale_y}) {
    *length = Tidied(*length, bounds.shortest, bounds.longest);
  }
  paper.signal = Tidied(paper.signal, 0.01, 100);
  paper.noise = Tidied(
      paper.noise, UsesExpectedSubmap(start.method) ? kLeastSubmapNoise : kLeastLearnedNoise, 100);
  for (double& parameter : paper.warp.parameters) parameter = Tidied(parameter, -100, 100);
  paper.learned = true;
  return learned;
}

}  // namespace warpmap
