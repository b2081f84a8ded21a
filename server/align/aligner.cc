#include "server/align/aligner.h"

#include <algorithm>
#include <deque>
#include <map>

#include "common/support/errors.h"
#include "common/support/parallel.h"
#include "server/align/loop_closer.h"
#include "server/align/misplacement.h"
#include "server/align/refinement.h"
#include "server/align/tracker.h"
#include "server/align/verdict.h"

namespace warpmap {
namespace align {
namespace {

constexpr size_t kMostStretches = 100;

struct Robot {
  Robot(PoseGraph& graph, const SourceError& declared, const Belief& start)
      : tracker(graph, declared, start), closer(graph) {}

  Tracker tracker;
  LoopCloser closer;
  size_t next_diagnosis = kAligner.first_diagnosis;  ///< In keyframes.
};

struct Followed {
  TrackedScan tracked;
  uint64_t seq;
  Pose reported;
};

/// What Update() last said of a keyframe.
struct LastUpdate {
  Pose pose;
  Verdict verdict;
  bool lost;
};

/// Links a pinned keyframe to those around it, so that they are matched against as one.
void TieToPinned(PoseGraph& graph, size_t keyframe) {
  std::vector<size_t> near = graph.places().Near(graph.pose(keyframe), kAligner.tie_radius);
  std::erase_if(near,
                [&](size_t other) { return other == keyframe || !graph.keyframe(other).pinned; });
  for (const size_t other : EvenlySpaced(near, kAligner.most_ties)) {
    graph.SetLink(other, keyframe, {graph.Step(other, keyframe)});
  }
}

void AddFixed(PoseGraph& graph, std::span<const FixedSurface> surfaces) {
  const auto middle = [](double at) {
    return (std::floor(at / kAligner.fixed_square) + 0.5) * kAligner.fixed_square;
  };
  std::map<std::pair<double, double>, std::vector<match::Surfel>> squares;
  for (const auto& [place, normal] : surfaces) {
    squares[{middle(place.x), middle(place.y)}].push_back(
        {static_cast<float>(place.x - middle(place.x)),
         static_cast<float>(place.y - middle(place.y)), static_cast<float>(normal.x),
         static_cast<float>(normal.y)});
  }
  if (squares.empty()) return;
  const size_t source = graph.AddSource({.kind = PoseErrorKind::kPinned});
  for (auto& [centre, surfels] : squares) {
    const Pose pose{centre.first, centre.second, 0};
    Keyframe keyframe{.outline = match::Outline(std::move(surfels)),
                      .reported = {pose},
                      .source = source,
                      .pinned = true};
    TieToPinned(graph, graph.AddKeyframe(std::move(keyframe), pose));
  }
}

Error SolveFailed() {
  return {
      ErrorCode::kFailedPrecondition,
      "the solver failed on these poses, so nothing was changed. Look for poses, covariances or "
      "--error deviations that are far out of scale, and correct or remove those scans"};
}

void NoteUnverified(SourceAlignment& source, uint64_t seq, bool continues) {
  ++source.unverified;
  std::vector<Stretch>& stretches = source.unverified_stretches;
  if (continues) {
    stretches.back().last_seq = seq;
  } else {
    stretches.push_back({seq, seq});
  }
}

}  // namespace
}  // namespace align

using align::kAligner;

SourceError DeclaredError(const AlignOptions& options, const std::string& source) {
  auto named = std::ranges::find(options.errors, source, &SourceError::source);
  if (named == options.errors.end()) {
    named = std::ranges::find(options.errors, "", &SourceError::source);
  }
  SourceError error = named == options.errors.end() ? SourceError{} : *named;
  error.source = source;
  return error;
}

struct Aligner::State {
  AlignOptions options;
  align::PoseGraph graph;
  std::map<std::string, align::Robot, std::less<>> robots;
  std::deque<align::Followed> scans;
  std::vector<std::vector<size_t>> scans_of_keyframe;
  size_t next_review = kAligner.first_review;  ///< In keyframes.
  bool is_reviewed = false;
  std::vector<align::LastUpdate> last_updates;
  size_t scans_updated = 0;

  align::Robot& RobotOf(const Scan& scan, const std::optional<Pose>& start);
  void CutOffIfMisplaced(size_t source);
  void CheckPlacements();
  void Review(align::Robot& robot);
  AlignedScan Placed(size_t index, const align::Verdict& verdict,
                     const match::Matrix3& frame) const;
  AlignReport Report(std::span<const AlignedScan> aligned) const;
};

align::Robot& Aligner::State::RobotOf(const Scan& scan, const std::optional<Pose>& start) {
  if (const auto known = robots.find(scan.source); known != robots.end()) return known->second;
  match::Matrix3 covariance = match::CovarianceOf(kAligner.first_start);
  if (start) {
    covariance = match::CovarianceOf(kAligner.known_start);
  } else if (graph.size() > 0) {
    covariance = match::CovarianceOf(kAligner.later_start);
  }
  if (!start) covariance += align::ReportOf(scan).covariance;
  const align::Belief belief{start.value_or(scan.pose), covariance.inverse()};
  return robots.try_emplace(scan.source, graph, DeclaredError(options, scan.source), belief)
      .first->second;
}

void Aligner::State::CutOffIfMisplaced(size_t source) {
  if (!align::IsMisplaced(graph, source)) return;
  graph.CutOff(source);
  graph.Solve(graph.AllKeyframes(), kAligner.settling_steps);
  for (auto& [name, robot] : robots) robot.tracker.ForgetSubmap();
}

void Aligner::State::CheckPlacements() {
  for (auto& [name, robot] : robots) {
    CutOffIfMisplaced(robot.tracker.source());
    const std::span<const size_t> keyframes = graph.sources()[robot.tracker.source()].keyframes;
    if (!graph.IsLost(keyframes[0])) continue;
    robot.closer.Recover(keyframes);
    CutOffIfMisplaced(robot.tracker.source());
  }
}

/// The work on all keyframes comes at growing intervals, so that its cost for each stays the same.
void Aligner::State::Review(align::Robot& robot) {
  const size_t source = robot.tracker.source();
  if (const size_t keyframes = graph.sources()[source].keyframes.size();
      keyframes >= robot.next_diagnosis) {
    graph.Rediagnose(source, kAligner.diagnosed_keyframes);
    CutOffIfMisplaced(source);
    robot.next_diagnosis = keyframes + std::min(1 + keyframes / kAligner.diagnosis_growth,
                                                kAligner.longest_diagnosis_pause);
  }
  if (graph.size() < next_review) return;
  CheckPlacements();
  graph.Solve(graph.AllKeyframes(), kAligner.review_steps);
  next_review = graph.size() + graph.size() / kAligner.review_growth + 1;
  is_reviewed = true;
}

AlignedScan Aligner::State::Placed(size_t index, const align::Verdict& verdict,
                                   const match::Matrix3& frame) const {
  const align::TrackedScan& tracked = scans[index].tracked;
  const Pose& keyframe = graph.pose(tracked.keyframe);
  const bool pinned = graph.keyframe(tracked.keyframe).pinned;
  const Pose pose = pinned ? scans[index].reported : Compose(keyframe, tracked.offset);
  const match::Matrix3 own = match::Turned(tracked.covariance, keyframe.yaw);
  const match::Matrix3 relative = match::Carried(verdict.covariance, keyframe, pose) + own;
  // The frame's covariance holds the relative one, unless that was widened by a dispute.
  const match::Matrix3 overall =
      match::Carried(frame, keyframe, pose) + (verdict.verified ? own : relative);
  return {index, pose, match::ToCovariance(relative), match::ToCovariance(overall),
          verdict.verified && tracked.confirmed};
}

AlignReport Aligner::State::Report(std::span<const AlignedScan> aligned) const {
  AlignReport report{.scans = aligned.size()};
  std::vector<SourceAlignment> sources;
  for (const align::Source& source : graph.sources()) {
    sources.push_back(
        {.error = source.diagnosis.found, .found_over_stated = source.diagnosis.found_over_stated});
  }
  std::vector<bool> in_stretch(sources.size());
  std::vector<double> moves;
  const bool any_verified = std::ranges::any_of(aligned, &AlignedScan::verified);
  for (const AlignedScan& scan : aligned) {
    const align::Followed& followed = scans[scan.index];
    const size_t source = graph.keyframe(followed.tracked.keyframe).source;
    ++sources[source].scans;
    if (!scan.verified) align::NoteUnverified(sources[source], followed.seq, in_stretch[source]);
    in_stretch[source] = !scan.verified;
    moves.push_back(match::Distance(scan.pose, followed.reported));
    if (!scan.verified && any_verified) continue;
    const match::Spread frame = match::SpreadOf(match::ToMatrix(scan.frame_covariance));
    report.frame_deviation = std::max(report.frame_deviation, frame.position);
    report.frame_yaw_deviation = std::max(report.frame_yaw_deviation, frame.yaw);
  }
  std::ranges::sort(moves);
  if (!moves.empty()) {
    report.median_move = moves[moves.size() / 2];
    report.largest_move = moves.back();
  }
  for (const auto& [name, robot] : robots) {
    SourceAlignment& source = sources[robot.tracker.source()];
    source.unverified_stretches.resize(
        std::min(source.unverified_stretches.size(), align::kMostStretches));
    report.unverified += source.unverified;
    report.sources.push_back(std::move(source));
  }
  return report;
}

Aligner::Aligner(const AlignOptions& options, std::span<const FixedSurface> surfaces)
    : state_(std::make_unique<State>()) {
  state_->options = options;
  align::AddFixed(state_->graph, surfaces);
}

Aligner::~Aligner() = default;

void Aligner::Add(const Scan& scan, const std::optional<Pose>& start) {
  align::PoseGraph& graph = state_->graph;
  align::Robot& robot = state_->RobotOf(scan, start);
  const align::TrackedScan tracked = robot.tracker.Follow(scan);
  state_->scans_of_keyframe.resize(graph.size());
  state_->scans_of_keyframe[tracked.keyframe].push_back(state_->scans.size());
  state_->scans.push_back({tracked, scan.seq, scan.pose});
  if (!tracked.is_keyframe) return;
  if (graph.keyframe(tracked.keyframe).pinned) align::TieToPinned(graph, tracked.keyframe);
  robot.closer.Settle(tracked.keyframe, robot.tracker.tolerated());
  state_->Review(robot);
}

Result<std::vector<AlignedScan>> Aligner::Update() {
  State& state = *state_;
  align::PoseGraph& graph = state.graph;
  if (std::exchange(state.is_reviewed, false)) {
    align::AddPartners(graph);
    for (const double tolerance : kAligner.update_tolerances) align::RefineAll(graph, tolerance);
  }
  const size_t keyframes_updated = state.last_updates.size();
  align::RelieveStrain(graph, keyframes_updated);
  if (graph.HasFailedSolve()) graph.Solve(graph.AllKeyframes(), kAligner.review_steps);
  if (graph.HasFailedSolve()) return align::SolveFailed();
  std::vector<size_t> changed;
  for (const size_t keyframe : graph.TakeSolved()) {
    if (keyframe >= keyframes_updated) break;
    align::LastUpdate& last = state.last_updates[keyframe];
    const bool moved = !match::Within(last.pose, graph.pose(keyframe), kAligner.noticeable_move) ||
                       last.lost != graph.IsLost(keyframe);
    if (!moved && last.verdict.verified) continue;
    const align::Verdict verdict = align::Judge(graph, keyframe);
    if (!moved && verdict.covariance.trace() >
                      last.verdict.covariance.trace() * kAligner.noticeable_variance_share)
      continue;
    last = {graph.pose(keyframe), verdict, graph.IsLost(keyframe)};
    std::ranges::copy_if(state.scans_of_keyframe[keyframe], std::back_inserter(changed),
                         [&](size_t index) { return index < state.scans_updated; });
  }
  for (size_t keyframe = keyframes_updated; keyframe < graph.size(); ++keyframe) {
    state.last_updates.push_back(
        {graph.pose(keyframe), align::Judge(graph, keyframe), graph.IsLost(keyframe)});
  }
  std::ranges::sort(changed);
  while (state.scans_updated < state.scans.size()) changed.push_back(state.scans_updated++);

  std::vector<AlignedScan> aligned;
  for (const size_t index : changed) {
    const size_t keyframe = state.scans[index].tracked.keyframe;
    aligned.push_back(
        state.Placed(index, state.last_updates[keyframe].verdict, graph.keyframe(keyframe).drift));
  }
  return aligned;
}

Result<Alignment> Aligner::Finish(const Progress& progress) {
  align::PoseGraph& graph = state_->graph;
  const auto rediagnose = [&] {
    for (size_t source = 0; source < graph.sources().size(); ++source) {
      graph.Rediagnose(source, SIZE_MAX);
    }
  };
  state_->CheckPlacements();
  rediagnose();
  graph.Solve(graph.AllKeyframes(), kAligner.settling_steps);
  for (size_t round = 0; round < kAligner.rounds.size(); ++round) {
    WARPMAP_TRY(progress(static_cast<double>(round) / (kAligner.rounds.size() + 1)));
    if (kAligner.rounds[round].adds_partners) align::AddPartners(graph);
    if (kAligner.rounds[round].diagnoses) rediagnose();
    align::RefineAll(graph, kAligner.rounds[round].tolerance);
  }

  const auto frames = graph.FrameCovariances();
  if (graph.HasFailedSolve() || !frames) return align::SolveFailed();
  std::vector<align::Verdict> verdicts(graph.size());
  ParallelFor(graph.size(),
              [&](size_t keyframe) { verdicts[keyframe] = align::Judge(graph, keyframe); });
  Alignment alignment;
  for (size_t index = 0; index < state_->scans.size(); ++index) {
    const size_t keyframe = state_->scans[index].tracked.keyframe;
    alignment.scans.push_back(state_->Placed(index, verdicts[keyframe], (*frames)[keyframe]));
  }
  alignment.report = state_->Report(alignment.scans);
  WARPMAP_TRY(progress(1));
  return alignment;
}

}  // namespace warpmap
