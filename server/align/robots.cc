#include "server/align/robots.h"

#include <algorithm>

namespace warpmap::align {

Robot& Robots::Of(const Scan& scan, const DriveFacts& facts, const std::optional<Pose>& restored) {
  Source source = {DeclaredError(options_, scan.source)};
  if (!facts.may_be_pinned && source.declared.kind == PoseErrorKind::kPinned)
    source.declared = {scan.source};
  const bool is_pinned = source.declared.kind == PoseErrorKind::kPinned;
  const Key key = {facts.drive, scan.source, is_pinned};
  if (const auto known = robots_.find(key); known != robots_.end()) return known->second;

  const auto first = robots_.lower_bound({facts.drive, "", false});
  const bool has_sibling =
      facts.drive != 0 && first != robots_.end() && std::get<0>(first->first) == facts.drive;
  const Robot* sibling = has_sibling ? &first->second : nullptr;
  const bool is_given = is_pinned || facts.start || facts.frame || (restored && facts.is_placed);
  const Start start = is_given ? GivenStart(scan, facts, restored, source)
                               : ClaimedStart(scan, facts, sibling, source);
  Matrix3 covariance = CovarianceOf(start.spread);
  // Odometry that starts at exactly zero defines its frame, whatever it states.
  if (!restored && !facts.start && !(source.is_anchor && scan.pose == Pose{}))
    covariance += ReportOf(scan).covariance;

  Robot& robot = robots_
                     .try_emplace(key, graph_, base_, source,
                                  Belief{restored.value_or(start.pose), covariance.inverse()})
                     .first->second;
  if (start.is_refuted) joiner_.SetRefuted(robot.tracker.source());
  if (is_given) robot.next_doubt = SIZE_MAX;
  if (has_sibling && !is_given) robot.sibling = sibling->tracker.source();
  return robot;
}

void Robots::ForEach(const std::function<void(Robot&)>& visit) {
  for (auto& [key, robot] : robots_) visit(robot);
}

Robots::Start Robots::GivenStart(const Scan& scan, const DriveFacts& facts,
                                 const std::optional<Pose>& restored, Source& source) const {
  source.is_anchor = true;
  Spread spread = kAligner.first_start;
  // Links hold a restored drive, and say how sure its place is.
  if (HasFrame()) spread = restored ? kGraph.after_break : kAligner.later_start;
  if (facts.start) spread = kAligner.known_start;
  if (source.declared.kind == PoseErrorKind::kPinned) return {scan.pose, spread};
  const Pose frame = facts.frame.value_or(Pose{});
  const Pose pose = restored.value_or(facts.start.value_or(Compose(frame, scan.pose)));
  // Reported poses in another frame cannot hold it in this one.
  source.is_elsewhere = frame != Pose{} || !Within(pose, scan.pose, kAligner.same_frame);
  return {pose, spread};
}

Robots::Start Robots::ClaimedStart(const Scan& scan, const DriveFacts& facts, const Robot* sibling,
                                   Source& source) {
  if (sibling != nullptr) {
    source.space = graph_.sources()[sibling->tracker.source()].space;
    source.is_moved = graph_.sources()[sibling->tracker.source()].is_moved;
    return {sibling->tracker.Carry(scan.pose)};
  }
  if (!HasFrame() && !facts.is_held) {
    source.is_anchor = true;
    return {scan.pose, kAligner.first_start};
  }
  const bool is_refuted = joiner_.Refutes(scan);
  if (is_refuted || facts.is_held || match::IsOrigin(scan.pose)) source.space = graph_.NewSpace();
  return {scan.pose, kAligner.later_start, is_refuted};
}

bool Robots::HasFrame() const {
  return std::ranges::any_of(graph_.sources(),
                             [](const Source& source) { return source.space == kMapSpace; });
}

}  // namespace warpmap::align
