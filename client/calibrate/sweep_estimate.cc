#include "client/calibrate/sweep_estimate.h"

#include <initializer_list>
#include <numeric>

namespace warpmap::calibrate {
namespace {

/// Standard errors that make a difference likely, and that make it sure.
constexpr double kLikely = 1;
constexpr double kSure = 3;

/// One value of a parameter, and what each pair loses by it.
struct Trial {
  double value = 0;
  std::vector<double> losses;

  double Total() const { return std::accumulate(losses.begin(), losses.end(), 0.0); }
};

/// By how many standard errors the pairs agree that `worse` loses more; 0 unless it loses `least`
/// more in all. A few pairs in fast turns differ far more than the rest, and would swamp the error,
/// so each difference counts by its square root.
double Significance(const Trial& worse, const Trial& better, double least) {
  if (!(worse.Total() - better.Total() > least)) return 0;
  const auto count = static_cast<double>(worse.losses.size());
  double sum = 0;
  double squares = 0;
  for (size_t i = 0; i < worse.losses.size(); ++i) {
    const double excess = worse.losses[i] - better.losses[i];
    sum += std::copysign(std::sqrt(std::abs(excess)), excess);
    squares += std::abs(excess);
  }
  return sum / std::sqrt(std::max(squares - sum * sum / count, 1e-12) * count / (count - 1));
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
  constexpr double kFarOffset = 0.2;
  Trial best = TryOffset(matched, 0);
  for (int step = -kSteps; step <= kSteps; ++step) {
    Trial trial = TryOffset(matched, kFurthestOffset * step / kSteps);
    if (trial.Total() < best.Total()) best = std::move(trial);
  }
  for (const double offset : usual) {
    // The further it lies, the more harm a chance result would do.
    const double apart = std::abs(offset - best.value);
    const double needed = std::lerp(kLikely, kSure, std::min(apart / kFarOffset, 1.0));
    if (apart < kSameOffset ||
        Significance(TryOffset(matched, offset), best, kLeastEvidence) < needed) {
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

  double Against(const Trial& worse, const Trial& better) const {
    constexpr double kLeastShare = 0.002;  // Of the scans. Resampling them changes as much.
    return Significance(worse, better, kLeastShare * static_cast<double>(matched_.size()));
  }

 private:
  std::span<const MatchedPair> matched_;
  double offset_;
};

}  // namespace

SweepEstimate EstimateSweep(std::vector<MatchedPair> turning, const SweepClaims& claims) {
  const double usual = claims.stated != 0 ? std::abs(claims.stated) : claims.spun;
  const double rough_offset = EstimateOffset(turning, {});
  const DurationSearch rough(turning, rough_offset);
  Trial best = rough.Try(0);
  for (const double duration : {usual, -usual}) {
    if (Trial trial = rough.Try(duration); trial.Total() < best.Total()) best = std::move(trial);
  }
  turning = Rematch(turning, Around(rough_offset, best.value));

  const double offset = EstimateOffset(turning, {});
  const DurationSearch search(turning, offset);
  best = search.Refine(search.Try(best.value), std::max(usual, claims.spun) / 2, 3);
  const double likeliest = std::copysign(usual, best.value);
  const Trial none = search.Try(0);
  const Trial nominal = search.Try(likeliest);
  const double against_opposite = search.Against(search.Try(-likeliest), best);
  // Undoing a sweep the wrong way doubles its harm, so one whose direction is in doubt is left.
  double duration = 0;
  if (search.Against(none, best) > kLikely && against_opposite > 2 * kLikely)
    duration = search.Against(nominal, best) > kSure ? best.value : likeliest;
  const bool is_measured =
      against_opposite > kSure && (duration != 0 || search.Against(nominal, none) > kSure);

  // Drivers stamp a sweep's start, or its end. A scan that took no time is of its stamp.
  const double half = std::abs(duration) / 2;
  const double middle =
      EstimateOffset(Rematch(turning, Around(offset, duration)), {half, -half, 0});
  return {Around(middle, duration), is_measured};
}

}  // namespace warpmap::calibrate
