#include "client/localise/tracker.h"

#include "client/localise/map_fit.h"
#include "client/localise/params.h"

namespace warpmap::localise {
namespace {

using match::Fitness;
using match::JudgeFit;

Covariance Widened(const Covariance& covariance, const Spread& by) {
  return match::ToCovariance(match::ToMatrix(covariance) + match::CovarianceOf(by));
}

/// With each hit moved so many metres into its wall.
match::Sighting Sunk(match::Sighting sighting, double depth) {
  for (match::Surfel& hit : sighting.hits) {
    hit.x -= static_cast<float>(depth) * hit.normal_x;
    hit.y -= static_cast<float>(depth) * hit.normal_y;
  }
  return sighting;
}

/// The fit near the prior, unless a search clearly finds a better one that is at least `enough`.
std::pair<MapFit, bool> BestFit(const Ground& ground, const match::Sighting& sighting,
                                const UncertainPose& prior, Fitness enough) {
  const MapFit near = FitNear(ground, sighting, prior);
  const Fitness fitness = JudgeFit(near.agreement);
  if (fitness == Fitness::kClean || fitness == Fitness::kUnknown) return {near, true};
  const std::optional<MapFit> found = SearchNear(ground, sighting, prior);
  const bool is_better = found && JudgeFit(found->agreement) >= enough &&
                         found->evidence() > near.evidence() + match::kAcceptance.least_leap_lead;
  return is_better ? std::pair(*found, false) : std::pair(near, true);
}

/// When a loop closes, the map moves under the robot, and along a corridor no scan shows that.
std::optional<MapFit> FitAtGuide(const Ground& ground, const match::Sighting& sighting,
                                 const Pose& guide, const MapFit& own) {
  if (match::Within(guide, own.robot.pose, kTracking.guide_apart)) return std::nullopt;
  const MapFit fit = FitNear(ground, sighting, {guide, Widened({}, kTracking.guide)});
  const bool will_do = JudgeFit(fit.agreement) >= Fitness::kFair &&
                       fit.evidence() > own.evidence() - match::kAcceptance.guide_slack;
  return will_do ? std::optional(fit) : std::nullopt;
}

}  // namespace

void Tracker::Begin(const UncertainPose& robot, const Pose& odometry) {
  belief_ = {robot, odometry};
  state_ = State::kTracking;
  misfits_ = 0;
}

void Tracker::Forget() {
  belief_.reset();
  if (state_ != State::kSearching) state_ = State::kLost;
}

void Tracker::Suggest(const UncertainPose& hint) {
  const Spread stated = match::SpreadOf(match::ToMatrix(hint.covariance));
  const Spread spread = {
      std::clamp(stated.position, kTracking.least_hint.position, kTracking.most_deviation / 2),
      std::clamp(stated.yaw, kTracking.least_hint.yaw, 1.0)};
  hint_ = {{hint.pose, Widened({}, spread)}, odometry_.value_or(Pose{})};
  hint_waits_ = 0;
}

std::optional<Point> Tracker::Focus() const {
  const std::optional<Belief>& leading = hint_ ? hint_ : belief_;
  if (!leading) return std::nullopt;
  return Point{leading->robot.pose.x, leading->robot.pose.y};
}

void Tracker::Carry(Belief& belief, const Pose& odometry) {
  const Pose step = Between(belief.odometry, odometry);
  belief = {PredictPose(belief.robot, step, kTracking.odometry.ForStep(step)), odometry};
}

bool Tracker::HasLongMisfitted(double stamp) const {
  return misfits_ >= kTracking.misfit_scans && stamp - misfit_since_ >= kTracking.misfit_seconds;
}

bool Tracker::Follow(const MapFit& fit, double stamp) {
  const Fitness fitness = JudgeFit(fit.agreement);
  if (fitness == Fitness::kContradicted && HasLongMisfitted(stamp)) state_ = State::kLost;
  if (fitness >= Fitness::kFair) {
    misfits_ = 0;
  } else if (fitness != Fitness::kUnknown) {
    if (misfits_ == 0) misfit_since_ = stamp;
    misfits_ = std::min(misfits_ + 1, kTracking.misfit_scans);
  }
  return fitness != Fitness::kContradicted;
}

bool Tracker::Recover(const MapFit& fit, bool is_as_reported) {
  if (JudgeFit(fit.agreement) < (is_as_reported ? Fitness::kFair : Fitness::kClean)) return false;
  state_ = State::kTracking;
  misfits_ = 0;
  return true;
}

void Tracker::Break(Fix& fix) {
  fix.is_break = true;
  if (belief_ && std::exchange(state_, State::kLost) != State::kLost)
    belief_->robot.covariance = Widened(belief_->robot.covariance, kTracking.after_a_break);
}

void Tracker::TakeHint(const Ground& ground, const match::Sighting& sighting, Belief hint,
                       Fix& fix) {
  const MapFit fit = BestFit(ground, sighting, hint.robot, Fitness::kFair).first;
  const Fitness fitness = JudgeFit(fit.agreement);
  // On unknown ground, a person's word is all that there is.
  if (fitness != Fitness::kUnknown && fitness < Fitness::kFair) {
    fix.hint = Fix::Hint::kRefused;
    return;
  }
  fix.hint = fitness == Fitness::kFair ? Fix::Hint::kTakenInDoubt : Fix::Hint::kTaken;
  fix.matched_share = fit.agreement.MatchedShare();
  Begin(fit.robot, hint.odometry);
}

void Tracker::Refit(const Ground& ground, const match::Sighting& sighting, const Scan& scan,
                    bool has_changed, const std::optional<Pose>& guide, Fix& fix) {
  if (!belief_) return;
  // While the odometry is sound, a misfit is more likely the map's: its newest scans may have yet
  // to be aligned.
  const bool may_leap = state_ != State::kTracking || has_changed || HasLongMisfitted(scan.stamp) ||
                        match::SpreadOf(match::ToMatrix(belief_->robot.covariance)).position >
                            kTracking.sure_deviation;
  auto [fit, is_as_reported] = may_leap
                                   ? BestFit(ground, sighting, belief_->robot, Fitness::kClean)
                                   : std::pair(FitNear(ground, sighting, belief_->robot), true);
  if (guide && !fix.is_break)
    fit = FitAtGuide(ground, sighting, Compose(*guide, scan.pose), fit).value_or(fit);
  const double rise = fit.agreement.conflicts() - usual_conflicts_;
  if (state_ == State::kTracking && has_changed) {
    fix.is_suspect = rise > kTracking.suspect_conflicts || !is_as_reported;
    if (rise > kTracking.breaking_conflicts) Break(fix);
  }
  fix.matched_share = fit.agreement.MatchedShare();
  if (!(state_ == State::kTracking ? Follow(fit, scan.stamp) : Recover(fit, is_as_reported)))
    return;
  belief_->robot = fit.robot;
  usual_conflicts_ += kTracking.usual_conflicts_rate * rise;
  if (JudgeFit(fit.agreement) < Fitness::kFair) return;
  const double deepest = kTracking.deepest_inset * ground.cell();
  inset_ =
      std::clamp(inset_ + kTracking.inset_rate * match::MeanGap(ground, sighting, fit.robot.pose),
                 -deepest, deepest);
  fix.outdates_map = fit.agreement.seen_through * static_cast<double>(sighting.hits.size()) >=
                     kTracking.least_hits_seen_through;
}

Fix Tracker::Track(const std::string& sensor, const Scan& scan, const Ground* ground,
                   const std::optional<Pose>& guide) {
  using Verdict = OdometryWatch::Verdict;
  const match::Outline outline(scan);
  const Verdict verdict = watch_.Check(sensor, scan, outline);
  const bool is_new_frame = !std::exchange(odometry_, scan.pose) || verdict == Verdict::kLeapt;
  for (std::optional<Belief>* belief : {&belief_, &hint_}) {
    if (!*belief) continue;
    if (is_new_frame) (*belief)->odometry = scan.pose;
    Carry(**belief, scan.pose);
  }
  Fix fix = {.usual_conflicts = usual_conflicts_};
  if (verdict >= Verdict::kMissedMotion) Break(fix);
  if (ground != nullptr) {
    const match::Sighting sighting = Sunk(match::Sighting(outline, {}), inset_);
    if (!hint_) {
      Refit(*ground, sighting, scan, verdict == Verdict::kChanged, guide, fix);
    } else if (!sighting.hits.empty()) {
      TakeHint(*ground, sighting, *std::exchange(hint_, std::nullopt), fix);
    }
  }
  if (hint_ && state_ == State::kTracking && ++hint_waits_ > kTracking.most_hint_waits) {
    hint_.reset();
    fix.hint = Fix::Hint::kUnchecked;
  }

  if (state_ == State::kTracking && belief_) {
    // The cells' own error is the same in every scan, so no number of them averages it out.
    const double cell = ground == nullptr ? Ground().cell() : ground->cell();
    const Spread& best = match::kGridFit.best_fit;
    fix.robot = {belief_->robot.pose,
                 Widened(belief_->robot.covariance, {best.position * cell, best.yaw * cell})};
    fix.correction = Compose(fix.robot.pose, Between(scan.pose, {}));
    if (match::SpreadOf(match::ToMatrix(fix.robot.covariance)).position > kTracking.most_deviation)
      state_ = State::kAdrift;
  }
  fix.state = state_;
  return fix;
}

}  // namespace warpmap::localise
