#include "client/calibrate/laser_calibrator.h"

#include <fmt/format.h>

#include <complex>

#include "client/calibrate/matched_pair.h"
#include "client/calibrate/sweep_estimate.h"

namespace warpmap::calibrate {
namespace {

/// A mistake is named if four in five of at least so many pairs show it.
constexpr size_t kFewestWitnesses = 6;

bool MostShow(size_t showing, size_t of) { return of >= kFewestWitnesses && 5 * showing >= 4 * of; }

/// Whether the scans mostly miss the poses' turns, or mostly turn the other way.
std::pair<bool, bool> CompareTurns(std::span<const MatchedPair> turning, double offset) {
  constexpr double kClearTurn = 0.08;  // Radians.
  size_t clear = 0;
  size_t missing = 0;
  size_t opposite = 0;
  for (const MatchedPair& match : turning) {
    const double reported = match.pair->Step(offset).yaw;
    const double seen = match.step.pose.yaw;
    const double larger = std::max(std::abs(reported), std::abs(seen));
    if (larger < kClearTurn) continue;
    ++clear;
    missing += std::abs(seen - reported) > larger / 2 ? 1 : 0;
    opposite += std::abs(seen + reported) < larger / 2 ? 1 : 0;
  }
  return {clear >= kFewestWitnesses && 2 * missing > clear, MostShow(opposite, clear)};
}

/// The laser's yaw on the robot, from the directions in which the two see it drive.
std::optional<double> WrongMountYaw(std::span<const MatchedPair> matched, double offset,
                                    bool is_mirrored) {
  constexpr double kLeastStep = 0.04;    // Metres.
  constexpr double kStraight = 0.05;     // Radians. In a turn, the laser's place matters too.
  constexpr double kAgreeWithin = 0.3;   // Radians.
  constexpr double kLeastMistake = 0.1;  // Radians. Wheels crab by less.
  std::vector<std::complex<double>> yaws;
  std::complex<double> sum;
  double stated = 0;
  for (const MatchedPair& match : matched) {
    const Pose reported = match.pair->Step(offset);
    const Pose& mount = match.pair->scans[0].mount;
    const Pose seen = Between(mount, Compose(match.step.pose, mount));
    if (std::min(std::hypot(reported.x, reported.y), std::hypot(seen.x, seen.y)) < kLeastStep ||
        std::abs(reported.yaw) > kStraight || !match::IsFirm(match.step.information)) {
      continue;
    }
    const double heading = std::atan2(is_mirrored ? -seen.y : seen.y, seen.x);
    sum += yaws.emplace_back(std::polar(1.0, std::atan2(reported.y, reported.x) - heading));
    stated = mount.yaw;
  }
  const double yaw = std::arg(sum);
  const double mistake = std::abs(WrapAngle(yaw - stated));
  const auto agreeing = std::ranges::count_if(yaws, [&](const std::complex<double>& one) {
    return std::abs(WrapAngle(std::arg(one) - yaw)) < std::min(kAgreeWithin, mistake / 2);
  });
  return mistake > kLeastMistake && MostShow(static_cast<size_t>(agreeing), yaws.size())
             ? std::optional(yaw)
             : std::nullopt;
}

}  // namespace

Calibration Calibrate(std::span<const ScanPair* const> pairs, const SweepClaims& claims,
                      const std::optional<SweepTiming>& known) {
  constexpr size_t kFewestTurns = 3;
  const std::vector<MatchedPair> matched = MatchPairs(pairs);
  std::vector<MatchedPair> turning = matched;
  std::erase_if(turning, [](const MatchedPair& match) { return !match.Turns(); });
  // Where the robot hardly turns, little is at stake, and the driver is believed.
  Calibration found = {.timing = known.value_or(SweepTiming{0, claims.stated}),
                       .is_mirrored = CompareTurns(turning, 0).second};
  if (!known && !found.is_mirrored && turning.size() >= kFewestTurns) {
    const SweepEstimate estimate = EstimateSweep(turning, claims);
    found.timing = estimate.timing;
    found.is_measured = estimate.is_measured;
  }
  const double offset = MiddleOf(found.timing);
  const bool is_beyond_reach = !known && found.timing != SweepTiming{0, claims.stated} &&
                               std::abs(offset) > 0.98 * kFurthestOffset;
  found.is_at_odds = !found.is_mirrored && (is_beyond_reach || CompareTurns(turning, offset).first);
  if (!known && (found.is_mirrored || found.is_at_odds)) {
    found.timing = {};
    found.is_measured = false;
  }
  if (!found.is_at_odds) found.mount_yaw = WrongMountYaw(matched, offset, found.is_mirrored);
  return found;
}

std::string Describe(const SweepTiming& timing) {
  const double start = std::min(timing.first_beam, timing.last_beam);
  const std::string when =
      std::abs(start) < 0.0005
          ? "the stamp"
          : fmt::format("{:.3f} s {} the stamp", std::abs(start), start < 0 ? "before" : "after");
  if (timing.duration() == 0) return "all beams at once, at " + when;
  return fmt::format("{} in {:.3f} s, from {}", timing.duration() > 0 ? "forwards" : "backwards",
                     std::abs(timing.duration()), when);
}

}  // namespace warpmap::calibrate
