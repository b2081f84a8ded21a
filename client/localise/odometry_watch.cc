#include "client/localise/odometry_watch.h"

#include "client/localise/params.h"
#include "server/match/acceptance.h"

namespace warpmap::localise {
namespace {

bool IsLeap(const Pose& from, const Pose& to, double seconds) {
  constexpr double kRounding = 1e-6;
  const double step = match::Distance(from, to);
  return step > kOdometryWatch.longest_step + kOdometryWatch.top_speed * std::abs(seconds) ||
         (step > kOdometryWatch.least_reset && match::Within(to, {}, kRounding, kRounding));
}

using Verdict = OdometryWatch::Verdict;

Verdict JudgeStep(const match::Outline& from, const match::Outline& to, const Pose& step) {
  const double conflicts = match::Compare(from, to, step).ConflictShare();
  if (conflicts < kOdometryWatch.changed_conflicts) return Verdict::kSound;
  if (conflicts < kOdometryWatch.searched_conflicts) return Verdict::kChanged;
  const Spread& window = kOdometryWatch.window;
  const match::Expectation expected{{step, match::InformationOf(window)}};
  const match::Candidate reported =
      match::TryPose(from, to, step, expected, match::kFit.finest_tolerance);
  std::vector<match::Candidate> candidates =
      match::SearchWindow(from, to, {step, window.position, window.yaw}, expected);
  candidates.push_back(reported);
  match::RankCandidates(candidates);
  const match::Candidate& best = candidates[0];
  const bool has_slipped = !match::Within(best.fit.pose, step, kOdometryWatch.slip) &&
                           best.score > reported.score + kOdometryWatch.slip_lead;
  return has_slipped || match::TestimonyOf(best.agreement) >= match::Testimony::kAgainst
             ? Verdict::kMissedMotion
             : Verdict::kChanged;
}

}  // namespace

OdometryWatch::Verdict OdometryWatch::Check(const std::string& sensor, const Scan& scan,
                                            const match::Outline& outline) {
  Verdict verdict = Verdict::kSound;
  if (last_pose_ && IsLeap(*last_pose_, scan.pose, scan.stamp - last_stamp_)) {
    verdict = Verdict::kLeapt;
    keyframes_.clear();
  }
  last_pose_ = scan.pose;
  last_stamp_ = scan.stamp;
  // The keyframe outlasts a hand over the sensor.
  if (match::IsBlank(outline)) return verdict;
  if (const auto found = keyframes_.find(sensor); found != keyframes_.end()) {
    const Keyframe& keyframe = found->second;
    verdict = JudgeStep(keyframe.outline, outline, Between(keyframe.pose, scan.pose));
    if (verdict == Verdict::kMissedMotion) {
      keyframes_.clear();
    } else if (match::Within(keyframe.pose, scan.pose, kOdometryWatch.keyframe_spacing) &&
               scan.stamp - keyframe.stamp < kOdometryWatch.keyframe_seconds) {
      return verdict;
    }
  }
  keyframes_[sensor] = {outline, scan.pose, scan.stamp};
  return verdict;
}

}  // namespace warpmap::localise
