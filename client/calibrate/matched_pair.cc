#include "client/calibrate/matched_pair.h"

#include "common/support/parallel.h"
#include "server/match/acceptance.h"
#include "server/match/search.h"

namespace warpmap::calibrate {
namespace {

/// The longest step and turn that the poses make between the scans, whatever their clock.
match::Spread LongestStep(const ScanPair& pair) {
  constexpr int kOffsets = 6;
  match::Spread longest;
  for (int i = -kOffsets; i <= kOffsets; ++i) {
    const Pose step = pair.Step(kFurthestOffset * i / kOffsets);
    longest = {std::max(longest.position, std::hypot(step.x, step.y)),
               std::max(longest.yaw, std::abs(step.yaw))};
  }
  return longest;
}

match::Outline OutlineOf(const ScanPair& pair, size_t index, const SweepTiming& timing) {
  Scan scan = pair.scans[index];
  const Pose middle = pair.RobotAt(index, MiddleOf(timing));
  if (timing.duration() != 0) {
    SetSweep(Between(middle, pair.RobotAt(index, timing.first_beam)),
             Between(middle, pair.RobotAt(index, timing.last_beam)), scan);
  }
  return match::Outline(scan).Trusted();
}

double AgreementOf(const match::Candidate& candidate) {
  return candidate.agreement.MatchedShare() - candidate.agreement.ConflictShare();
}

}  // namespace

bool MatchedPair::Turns() const {
  constexpr double kLeastTurn = 0.05;  // Radians.
  return std::abs(pair->Step(0).yaw) > kLeastTurn || std::abs(step.pose.yaw) > kLeastTurn;
}

std::vector<MatchedPair> MatchPairs(std::span<const ScanPair* const> pairs) {
  constexpr match::Spread kSlack = {0.2, 0.15};
  constexpr double kWidestWindow = 3;  // Metres.
  constexpr double kLeastMatched = 0.3;
  std::vector<MatchedPair> matched(pairs.size());
  ParallelFor(pairs.size(), [&](size_t i) {
    const ScanPair& pair = *pairs[i];
    const match::Outline earlier = OutlineOf(pair, 0, {});
    const match::Outline later = OutlineOf(pair, 1, {});
    const match::Spread longest = LongestStep(pair);
    if (match::IsBlank(earlier) || match::IsBlank(later) || !(longest.position < kWidestWindow))
      return;
    const match::Window window = {{}, longest.position + kSlack.position, longest.yaw + kSlack.yaw};
    std::vector<match::Candidate> candidates = match::SearchWindow(
        earlier, later, window, {{{}, match::InformationOf({window.position, window.yaw})}});
    if (candidates.empty()) return;
    match::RankCandidates(candidates);
    if (candidates[0].agreement.MatchedShare() > kLeastMatched)
      matched[i] = {&pair, candidates[0].fit, AgreementOf(candidates[0])};
  });
  std::erase_if(matched, [](const MatchedPair& match) { return match.pair == nullptr; });
  return matched;
}

std::vector<MatchedPair> Rematch(std::span<const MatchedPair> matched, const SweepTiming& timing) {
  constexpr double kTolerance = 0.2;  // Metres.
  std::vector<MatchedPair> again(matched.size());
  ParallelFor(matched.size(), [&](size_t i) {
    const ScanPair& pair = *matched[i].pair;
    const Pose& start = matched[i].step.pose;
    const match::Candidate fitted =
        match::TryPose(OutlineOf(pair, 0, timing), OutlineOf(pair, 1, timing), start,
                       {{start, match::Ignorance()}}, kTolerance);
    again[i] = {&pair, fitted.fit, AgreementOf(fitted)};
  });
  return again;
}

}  // namespace warpmap::calibrate
