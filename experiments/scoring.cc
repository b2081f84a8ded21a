#include "experiments/scoring.h"

#include <algorithm>
#include <map>

#include "common/support/random.h"

namespace warpmap::experiments {
namespace {

/// Metres along a held-out beam, from its end.
constexpr std::array<double, 4> kAroundAnEnd = {0, -0.05, 0.05, 0.1};

/// One answer for each test, from those at its probes.
std::vector<Occupancy> BestOfEachTest(std::span<const Occupancy> answers, const Truth& truth) {
  std::vector<Occupancy> best;
  for (const bool occupied : truth.occupied) {
    const size_t count = occupied ? kAroundAnEnd.size() : 1;
    best.push_back(std::ranges::max(answers.first(count), {}, &Occupancy::probability));
    answers = answers.subspan(count);
  }
  return best;
}

}  // namespace

double AreaUnderCurve(std::span<const float> scores, const std::vector<bool>& positive) {
  std::map<float, std::array<double, 2>> counts;  // Negatives and positives at each score.
  for (size_t i = 0; i < scores.size(); ++i) ++counts[scores[i]][positive[i] ? 1 : 0];
  double negatives = 0;
  double positives = 0;
  double wins = 0;
  for (const auto& [score, count] : counts) {
    wins += count[1] * (negatives + count[0] / 2);
    negatives += count[0];
    positives += count[1];
  }
  return wins / (negatives * positives);
}

Score Evaluate(std::span<const float> probabilities, const std::vector<bool>& occupied) {
  constexpr float kCalledFree = 0.2F;
  const auto all = static_cast<double>(probabilities.size());
  const auto walls = static_cast<double>(std::count(occupied.begin(), occupied.end(), true));
  Score score = {AreaUnderCurve(probabilities, occupied)};
  for (size_t i = 0; i < probabilities.size(); ++i) {
    const double p = probabilities[i];
    score.nll -= std::log(std::clamp(occupied[i] ? p : 1 - p, 1e-3, 1 - 1e-3)) / all;
    if (p >= kCalledFree) continue;
    if (occupied[i]) {
      score.walls_missed += 1 / walls;
    } else {
      score.free_found += 1 / (all - walls);
    }
  }
  return score;
}

std::vector<float> Probabilities(std::span<const Occupancy> values) {
  std::vector<float> probabilities;
  probabilities.reserve(values.size());
  for (const Occupancy& value : values) probabilities.push_back(value.probability);
  return probabilities;
}

Score HeldOutCase::Evaluate(std::span<const Occupancy> answers) const {
  return experiments::Evaluate(Probabilities(BestOfEachTest(answers, truth)), truth.occupied);
}

double HeldOutCase::ErrorRanking(std::span<const Occupancy> answers) const {
  const std::vector<Occupancy> values = BestOfEachTest(answers, truth);
  std::vector<float> variances;
  std::vector<bool> wrong;
  for (size_t i = 0; i < values.size(); ++i) {
    variances.push_back(values[i].variance);
    wrong.push_back((values[i].probability > 0.5F) != truth.occupied[i]);
  }
  return AreaUnderCurve(variances, wrong);
}

Point BeamEnd(const Scan& scan, size_t beam, double range) {
  Pose ray = Compose(scan.pose, scan.mount);
  ray.yaw += scan.angle_min + static_cast<double>(beam) * scan.angle_increment;
  return Transform(ray, {range, 0});
}

const std::vector<NoiseProfile>& NoiseProfiles() {
  constexpr Pose kGood = {0.02, 0.02, 0.003};
  constexpr Pose kPoor = {0.3, 0.3, 0.05};
  static const std::vector<NoiseProfile> kProfiles = {{"clean", {Pose{}}},
                                                      {"mild", {{0.1, 0.1, 0.02}}},
                                                      {"severe", {kPoor}},
                                                      {"mixed", {kGood, kPoor, kPoor, kPoor}}};
  return kProfiles;
}

HeldOutCase HoldOut(std::span<const Scan> log, const NoiseProfile& noise, uint64_t seed) {
  Random random(seed);
  HeldOutCase result;
  for (size_t i = 0; i < log.size(); ++i) {
    Scan scan = log[i];
    scan.range_max = std::min(scan.range_max, 30.0F);
    if (i % 10 != 5) {
      const Pose& sigma = noise.deviations[result.scans.size() / 10 % noise.deviations.size()];
      scan.pose = {scan.pose.x + random.Normal(sigma.x), scan.pose.y + random.Normal(sigma.y),
                   scan.pose.yaw + random.Normal(sigma.yaw)};
      scan.covariance = CovarianceFromDeviations(sigma.x, sigma.y, sigma.yaw);
      result.scans.push_back(std::move(scan));
      continue;
    }
    for (size_t beam = 0; beam < scan.ranges.size(); ++beam) {
      const float range = scan.ranges[beam];
      if (!(range > 0.3F && range < scan.range_max)) continue;
      result.truth.Add(BeamEnd(scan, beam, range), true);
      result.truth.Add(BeamEnd(scan, beam, random.Uniform(0, range - 0.1)), false);
      for (const double along : kAroundAnEnd)
        result.probes.push_back(BeamEnd(scan, beam, range + along));
      result.probes.push_back(result.truth.points.back());
    }
  }
  return result;
}

}  // namespace warpmap::experiments
