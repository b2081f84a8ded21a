#include "client/calibrate/sweep_estimate.h"

#include <initializer_list>
#include <numeric>

namespace warpmap::calibrate {
namespace {

/// One value of a parameter, and what each pair loses by it.
struct Trial {
  double value = 0;
  std::vector<double> losses;

  double Total() const { return std::accumulate(losses.begin(), losses.end(), 0.0); }
};

/// Whether the pairs agree that `worse` loses more, by three standard errors and by at least
/// `least` in all.
bool IsClearlyWorse(const Trial& worse, const Trial& better, double least) {
  constexpr double kStandardErrors = 3;
  const auto count = static_cast<double>(worse.losses.size());
  const double excess = worse.Total() - better.Total();
  double squares = 0;
  for (size_t i = 0; i < worse.losses.size(); ++i)
    squares += match::Square(worse.losses[i] - better.losses[i] - excess / count);
  return excess > least && excess > kStandardErrors * std::sqrt(squares * count / (count - 1));
}

SweepTiming Around(double middle, double duration) {
  return {middle - duration / 2, middle + duration / 2};
}

Trial TryOffset(std::span<const MatchedPair> matched, double offset) {
  // Odometry errs by this much between two scans, and by this share of the step on top.
  constexpr match::Spread kLeastError = {0.01, 0.003};
  constexpr double kErrorShare = 0.03;
  Trial trial = {offset};
  for (const MatchedPair& match : matched) {
    const Pose& seen = match.step.pose;
    const match::Spread fit = match::SpreadOfInformation(match.step.information);
    const match::Vector3 miss = match::Difference(match.pair->Step(offset), seen);
    const double position =
        kLeastError.position + fit.position + kErrorShare * std::hypot(seen.x, seen.y);
    const double yaw = kLeastError.yaw + fit.yaw + kErrorShare * std::abs(seen.yaw);
    // Two terms, so that a wrong mount, which spoils the first, leaves the second.
    trial.losses.push_back(std::log1p(miss.head<2>().squaredNorm() / match::Square(position)) +
                           std::log1p(match::Square(miss.z() / yaw)));
  }
  return trial;
}

/// Seconds from the stamp to the sweep's middle: the first `usual` one that the pairs allow.
double EstimateOffset(std::span<const MatchedPair> matched, std::initializer_list<double> usual) {
  constexpr int kSteps = 300;
  constexpr double kLeastEvidence = 3;
  constexpr double kSameOffset = 0.005;
  Trial best = TryOffset(matched, 0);
  for (int step = -kSteps; step <= kSteps; ++step) {
    Trial trial = TryOffset(matched, kFurthestOffset * step / kSteps);
    if (trial.Total() < best.Total()) best = std::move(trial);
  }
  for (const double offset : usual) {
    if (std::abs(offset - best.value) < kSameOffset ||
        !IsClearlyWorse(TryOffset(matched, offset), best, kLeastEvidence)) {
      return offset;
    }
  }
  return best.value;
}

class DurationSearch {
 public:
  DurationSearch(std::span<const MatchedPair> matched, double offset)
      : matched_(matched), offset_(offset) {}

  Trial Try(double duration) const {
    Trial trial = {duration};
    for (const MatchedPair& match : Rematch(matched_, Around(offset_, duration)))
      trial.losses.push_back(-match.agreement);
    return trial;
  }

  /// Tries the durations on either side of the best, at a step that halves each time.
  Trial Refine(Trial best, double step, int halvings) const {
    for (; halvings > 0; --halvings, step /= 2) {
      for (const double duration : {best.value - step, best.value + step}) {
        if (Trial trial = Try(duration); trial.Total() < best.Total()) best = std::move(trial);
      }
    }
    return best;
  }

  bool RulesOut(const Trial& worse, const Trial& better) const {
    constexpr double kLeastShare = 0.004;  // Of the scans. Resampling them changes as much.
    return IsClearlyWorse(worse, better, kLeastShare * static_cast<double>(matched_.size()));
  }

 private:
  std::span<const MatchedPair> matched_;
  double offset_;
};

}  // namespace

SweepEstimate EstimateSweep(std::vector<MatchedPair> turning, const SweepClaims& claims) {
  const double usual = claims.stated != 0 ? std::abs(claims.stated) : claims.spun;
  const DurationSearch rough(turning, EstimateOffset(turning, {}));
  Trial best = rough.Try(0);
  for (const double duration : {usual, -usual}) {
    if (Trial trial = rough.Try(duration); trial.Total() < best.Total()) best = std::move(trial);
  }
  turning = Rematch(turning, Around(EstimateOffset(turning, {}), best.value));

  const double offset = EstimateOffset(turning, {});
  const DurationSearch search(turning, offset);
  best = search.Refine(search.Try(best.value), std::max(usual, claims.spun) / 2, 3);
  const double likeliest = std::copysign(usual, best.value);
  const Trial none = search.Try(0);
  const Trial nominal = search.Try(likeliest);
  // Undoing a sweep the wrong way doubles its harm, so one that the scans do not show is left.
  const bool has_sweep = search.RulesOut(none, best);
  double duration = 0;
  if (has_sweep) duration = search.RulesOut(nominal, best) ? best.value : likeliest;
  const bool is_measured = has_sweep || search.RulesOut(nominal, none);

  // Drivers stamp a sweep's start, or its end. A scan that took no time is of its stamp.
  const double half = std::abs(duration) / 2;
  const double middle =
      EstimateOffset(Rematch(turning, Around(offset, duration)), {half, -half, 0});
  return {Around(middle, duration), is_measured};
}

}  // namespace warpmap::calibrate
