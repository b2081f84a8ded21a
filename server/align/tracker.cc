#include "server/align/tracker.h"

#include <algorithm>

#include "server/align/known_places.h"
#include "server/align/refinement.h"

namespace warpmap::align {

using match::Tracking;

Tracker::Tracker(PoseGraph& graph, Source source, const Belief& start)
    : graph_(graph),
      sieve_(graph),
      matcher_(graph),
      source_(graph.AddSource(std::move(source))),
      start_(start) {}

TrackedScan Tracker::Follow(const Scan& scan, bool may_revisit) {
  const bool pinned = graph_.sources()[source_].declared.kind == PoseErrorKind::kPinned;
  if (Own().empty()) return Restore(scan, pinned ? scan.pose : start_.pose);
  if (pinned) {
    offset_ = Between(graph_.pose(host_), scan.pose);
    last_ = ReportOf(scan);
    return Within(offset_, {}, kTracker.keyframe_spacing)
               ? TrackedScan{host_, Own().back(), offset_}
               : Restore(scan, scan.pose);
  }

  const ErrorModel& model = graph_.model(source_);
  const Reported last = std::exchange(last_, ReportOf(scan));
  match::Outline outline(scan);
  const Located located = Advance(outline, last);
  const Belief& fit = located.best.fit;
  if (located.outcome == Tracking::kOverruled) overruled_ = true;
  const bool is_stride =
      !Within(offset_, fit.pose, model.bounded() ? kTracker.bounded_stride : kTracker.stride);
  const Matrix3 by_reports =
      keyframes_in_a_row_ > 0
          ? model.StepCovariance(arrival_, last_)
          : covariance_ + Turned(model.StepCovariance(last, last_), offset_.yaw);
  offset_ = fit.pose;
  covariance_ = (fit.information + by_reports.inverse()).inverse();
  if (IsPatient(located))
    return {host_, Own().back(), offset_, CovarianceOf(kVerdict.anywhere), false};
  last_outline_ = outline;

  const bool has_changed = located.conflicts > kTracker.changed_conflicts;
  const bool shows_news =
      !match::IsBlank(outline) &&
      (!located.is_matched() || located.best.agreement.KnownShare() < kTracker.news_share ||
       (has_changed && keyframes_in_a_row_ == 0));
  const bool stays = !shows_news && !is_stride && Within(offset_, {}, kTracker.keyframe_spacing);
  if (suspects_ == 0 &&
      (stays || (may_revisit && located.is_matched() && Revisit(shows_news || has_changed))))
    return {host_, Own().back(), offset_, covariance_, match::IsFirm(fit.information)};
  return Branch(std::move(outline), located);
}

TrackedScan Tracker::Restore(const Scan& scan, const Pose& pose) {
  last_ = ReportOf(scan);
  last_outline_ = match::Outline(scan);
  Keyframe keyframe = NextKeyframe(last_outline_);
  if (keyframe.previous) {
    const Pose step = Between(graph_.pose(*keyframe.previous), pose);
    const Pose reported = Between(graph_.keyframe(*keyframe.previous).reported.pose, scan.pose);
    keyframe.mended_step = step;
    if (!Within(step, reported, kAligner.restored_slip) ||
        Distance(step, Pose{}) > kAligner.restored_gap)
      keyframe.arrival = Arrival::kDetour;
  }
  suspects_ = scans_to_catch_up_ = 0;
  return GoOnFrom(graph_.AddKeyframe(std::move(keyframe), pose));
}

Located Tracker::Advance(const match::Outline& outline, const Reported& last) {
  const ErrorModel& model = graph_.model(source_);
  const Pose step = model.Step(last, last_);
  const Pose predicted = Compose(offset_, step);
  Matrix3 covariance =
      Turned(model.StepCovariance(last, last_), offset_.yaw) + CovarianceOf(kTracker.step_tails);
  if (model.kind == PoseErrorKind::kUnknown) covariance += CovarianceOf(kTracker.unknown_step);
  if (keyframes_in_a_row_ == 0) covariance += covariance_;
  const double turn = std::abs(WrapAngle(step.yaw));
  covariance(2, 2) += Square(kTracker.lag_share * std::max(turn, std::exchange(last_turn_, turn)));
  Located located =
      matcher_.Locate(host_, outline, last_outline_, {offset_, predicted, covariance});
  if (scans_to_catch_up_ > 0) {
    // Odometry that has stalled makes up for it in one step.
    --scans_to_catch_up_;
    unmended_ = Compose(unmended_, step);
    if (!located.is_matched() || !match::IsFirm(located.best.fit.information)) {
      const Located caught_up =
          matcher_.Locate(host_, outline, last_outline_,
                          {offset_, unmended_, kTracker.catch_up_variance * covariance});
      const bool is_better =
          !located.is_matched() ||
          caught_up.best.score > located.best.score + match::kAcceptance.least_lead;
      if (caught_up.outcome == Tracking::kMatched && is_better)
        located = {Tracking::kOverruled, caught_up.best};
    }
  } else if (located.outcome == Tracking::kOverruled) {
    scans_to_catch_up_ = kTracker.longest_stall;
    unmended_ = predicted;
  }
  // Once the view has been contradicted, a room that only looks alike must not pass.
  if (suspects_ > 0 &&
      (located.outcome != Tracking::kMatched || located.conflicts > kTracker.changed_conflicts))
    return {Tracking::kContradicted, {{predicted}}};
  // What keeps pace with a robot that stands is still, so its scan has the last word.
  if (located.is_matched() && Distance(step, Pose{}) < kTracker.standing && !unrest_.is_calm()) {
    arrival_ = last_;
    arrival_offset_ = located.best.fit.pose;
    return located;
  }
  return AllowForUnrest(outline, located, predicted);
}

Located Tracker::AllowForUnrest(const match::Outline& outline, Located located,
                                const Pose& predicted) {
  // A site that has changed conflicts with the submap, but not with the last scan.
  const Pose& pose = located.best.fit.pose;
  double conflicts = located.is_matched() ? located.conflicts : 0;
  if (conflicts > kUnrest.calm_conflicts)
    conflicts = std::min(
        conflicts, match::Compare(last_outline_, outline, Between(offset_, pose)).ConflictShare());
  const bool was_calm = unrest_.is_calm();
  unrest_.Note(conflicts, Distance(offset_, predicted));
  const ErrorModel& model = graph_.model(source_);
  const Pose as_reported = Compose(arrival_offset_, model.Step(arrival_, last_));
  const Matrix3 covariance = Turned(model.StepCovariance(arrival_, last_), arrival_offset_.yaw) +
                             CovarianceOf(kUnrest.match_slack);
  const auto is_at_odds = [&](const Vector3& off) {
    return off.dot(covariance.inverse() * off) > kUnrest.most_chi_square;
  };
  Vector3 off = Difference(pose, as_reported);
  // Where surfaces move, scans cannot show that the report is wrong.
  if (!was_calm && (located.outcome != Tracking::kMatched || is_at_odds(off))) {
    doubt_ = kUnrest.doubt;
    return {Tracking::kUnmatched, {{as_reported}}};
  }
  // Among people, they cannot show that the robot has stopped.
  off.z() = 0;
  if (!sieve_.is_quiet() && located.outcome == Tracking::kMatched &&
      located.conflicts > kUnrest.calm_conflicts && HoldsBack(arrival_offset_, pose, as_reported) &&
      is_at_odds(off)) {
    doubt_.position = kUnrest.doubt.position;
    return {Tracking::kUnmatched, {{{as_reported.x, as_reported.y, pose.yaw}}}};
  }
  return located;
}

bool Tracker::IsPatient(const Located& located) {
  if (suspects_ == 0) first_suspect_ = last_;
  suspects_ = located.is_break() ? suspects_ + 1 : 0;
  return suspects_ > 0 && suspects_ <= kTracker.most_suspects &&
         TravelOf(first_suspect_, last_) < kTracker.patience;
}

bool Tracker::Revisit(bool shows_news) {
  if (Own().size() < kKnownPlace.least_keyframes) return false;
  const std::span<const size_t> fresh =
      Own().last(std::min(keyframes_in_a_row_, kKnownPlace.fresh_keyframes));
  std::vector<size_t> earlier = NeighboursOf(graph_, host_);
  std::erase_if(earlier, [&](size_t k) { return std::ranges::binary_search(fresh, k); });
  const std::optional<size_t> host =
      HostAt(graph_, Compose(graph_.pose(host_), offset_), earlier, shows_news);
  if (host) MoveTo(*host);
  return host.has_value();
}

void Tracker::MoveTo(size_t host) {
  const Pose step = graph_.Step(host, std::exchange(host_, host));
  arrival_offset_ = offset_ = Compose(step, offset_);
  arrival_ = last_;
  unmended_ = Compose(step, unmended_);
  covariance_ = Turned(covariance_, step.yaw);
  keyframes_in_a_row_ = 0;
  overruled_ = false;
  doubt_ = {};
  matcher_.ForgetSubmap();
}

Keyframe Tracker::NextKeyframe(match::Outline outline) const {
  Keyframe keyframe{std::move(outline), last_, source_};
  keyframe.pinned = graph_.sources()[source_].declared.kind == PoseErrorKind::kPinned;
  if (Own().empty()) {
    keyframe.start = start_;
  } else {
    keyframe.previous = Own().back();
  }
  return keyframe;
}

TrackedScan Tracker::Branch(match::Outline outline, const Located& located) {
  const Pose pose = Compose(graph_.pose(host_), offset_);
  Keyframe keyframe = NextKeyframe(std::move(outline));
  const size_t suspects = std::exchange(suspects_, 0);
  const Arrival arrival = suspects > 0              ? Arrival::kBreak
                          : keyframes_in_a_row_ > 0 ? Arrival::kStep
                                                    : Arrival::kDetour;
  keyframe.arrival = arrival;
  keyframe.doubt = doubt_;
  if (overruled_ || arrival != Arrival::kStep)
    keyframe.mended_step = Between(graph_.pose(Own().back()), pose);
  const size_t added = graph_.AddKeyframe(std::move(keyframe), pose);
  if (arrival == Arrival::kDetour) {
    graph_.SetLink(host_, added, {offset_});
    graph_.SetSearched(host_, added,
                       {offset_, (covariance_ + CovarianceOf(kKnownPlace.branch_doubt)).inverse()});
  }
  if (located.is_matched()) LinkToSubmap(added);
  TrackedScan tracked = GoOnFrom(added);
  tracked.suspects = suspects > 0 ? suspects - 1 : 0;
  return tracked;
}

TrackedScan Tracker::GoOnFrom(size_t keyframe) {
  sieve_.Add(keyframe);
  host_ = keyframe;
  ++keyframes_in_a_row_;
  arrival_ = last_;
  unmended_ = Between(offset_, unmended_);
  arrival_offset_ = offset_ = {};
  covariance_.setZero();
  overruled_ = false;
  doubt_ = {};
  matcher_.ForgetSubmap();
  return {.keyframe = keyframe, .own = keyframe, .is_keyframe = true};
}

void Tracker::LinkToSubmap(size_t keyframe) {
  const std::span<const size_t> members = matcher_.members();
  std::vector<size_t> partners = {members[0]};
  for (const PlaceIndex::Sharer& sharer : graph_.places().Sharing(keyframe)) {
    if (partners.size() == kTracker.links) break;
    if (std::find(members.begin() + 1, members.end(), sharer.keyframe) != members.end()) {
      partners.push_back(sharer.keyframe);
    }
  }
  LinkKeyframes(graph_, keyframe, partners, match::kFit.finest_tolerance);
  // What settles it may be a small thing, which only the others have seen.
  if (!match::IsFirm(graph_.MatchedInformation(keyframe)))
    LinkKeyframes(graph_, keyframe, members, match::kFit.finest_tolerance);
}

}  // namespace warpmap::align
