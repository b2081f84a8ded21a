#include "server/align/aligner.h"

#include <algorithm>
#include <deque>
#include <map>

#include "common/support/errors.h"
#include "common/support/parallel.h"
#include "server/align/drive_joiner.h"
#include "server/align/long_loop_closer.h"
#include "server/align/loop_closer.h"
#include "server/align/misplacement.h"
#include "server/align/refinement.h"
#include "server/align/tracker.h"
#include "server/align/verdict.h"

namespace warpmap {
namespace align {
namespace {

constexpr size_t kMostStretches = 100;

/// One source in one drive.
struct Robot {
  Robot(PoseGraph& graph, Source source, const Belief& start, bool is_given)
      : tracker(graph, std::move(source), start),
        closer(graph),
        long_closer(graph),
        next_doubt(is_given ? SIZE_MAX : 0) {}

  Tracker tracker;
  LoopCloser closer;
  LongLoopCloser long_closer;
  size_t next_diagnosis = kAligner.first_diagnosis;  ///< In keyframes.
  std::optional<size_t> sibling;  ///< The source of the drive that it began beside.
  size_t next_doubt;              ///< With fewer keyframes, it is not checked for being misplaced.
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
  bool apart;
};

/// Links a pinned keyframe to those around it, so that they are matched against as one.
void TieToPinned(PoseGraph& graph, size_t keyframe) {
  std::vector<size_t> near = graph.Near(keyframe, kAligner.tie_radius);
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
  const size_t source =
      graph.AddSource({.declared = {.kind = PoseErrorKind::kPinned}, .is_anchor = true});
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
  /// A drive's number, the source, and whether it is pinned.
  using RobotKey = std::tuple<uint64_t, std::string, bool>;

  State(AlignOptions stated, match::CellGrid base)
      : options(std::move(stated)), joiner(graph, std::move(base)) {}

  AlignOptions options;
  align::PoseGraph graph;
  align::DriveJoiner joiner;
  std::map<RobotKey, align::Robot> robots;
  bool has_frame = false;  ///< Whether anything has a place in the map yet.
  std::deque<align::Followed> scans;
  std::vector<std::vector<size_t>> scans_of_keyframe;

  size_t next_review = kAligner.first_review;  ///< In keyframes.
  bool is_reviewed = false;
  std::vector<align::LastUpdate> last_updates;
  size_t scans_updated = 0;

  align::Robot& RobotOf(const Scan& scan, const DriveFacts& facts);
  void CutOffIfMisplaced(align::Robot& robot);
  void Review(align::Robot& robot);
  align::LastUpdate Summary(size_t keyframe, const align::Verdict& verdict) const {
    return {graph.pose(keyframe), verdict, graph.IsLost(keyframe), graph.IsApart(keyframe)};
  }
  AlignedScan Placed(size_t index, const align::Verdict& verdict,
                     const match::Matrix3& frame) const;
  AlignReport Report(std::span<const AlignedScan> aligned) const;
};

align::Robot& Aligner::State::RobotOf(const Scan& scan, const DriveFacts& facts) {
  align::Source source = {DeclaredError(options, scan.source)};
  if (!facts.may_be_pinned && source.declared.kind == PoseErrorKind::kPinned)
    source.declared = {scan.source};
  const bool is_pinned = source.declared.kind == PoseErrorKind::kPinned;
  const RobotKey key = {facts.drive, scan.source, is_pinned};
  if (const auto known = robots.find(key); known != robots.end()) return known->second;

  const match::Matrix3 stated = align::ReportOf(scan).covariance;
  Pose start = scan.pose;
  match::Matrix3 covariance = match::CovarianceOf(kAligner.later_start) + stated;
  const bool is_given = is_pinned || facts.start || facts.frame;
  const auto sibling = robots.lower_bound({facts.drive, "", false});
  const bool has_sibling =
      facts.drive != 0 && sibling != robots.end() && std::get<0>(sibling->first) == facts.drive;
  bool is_refuted = false;
  source.is_anchor = is_given;
  if (facts.start) {
    start = *facts.start;
    covariance = match::CovarianceOf(kAligner.known_start);
  } else if (is_given) {
    if (!is_pinned) start = Compose(*facts.frame, scan.pose);
    if (!has_frame) covariance = match::CovarianceOf(kAligner.first_start);
  } else if (has_sibling) {
    start = sibling->second.tracker.Carry(scan.pose);
    source.space = graph.sources()[sibling->second.tracker.source()].space;
    source.is_moved = graph.sources()[sibling->second.tracker.source()].is_moved;
  } else if (!has_frame && !facts.is_held) {
    covariance = match::CovarianceOf(kAligner.first_start) + stated;
    source.is_anchor = true;
  } else {
    is_refuted = joiner.Refutes(scan);
    if (is_refuted || facts.is_held || match::IsOrigin(scan.pose)) source.space = graph.NewSpace();
  }
  // Reported poses in another frame cannot hold it in this one.
  const bool is_elsewhere = facts.frame.value_or(Pose{}) != Pose{} ||
                            (facts.start && !match::Within(start, scan.pose, kAligner.same_frame));
  source.is_elsewhere = is_elsewhere && !is_pinned;
  has_frame |= source.space == align::kMapSpace;
  align::Robot& robot =
      robots.try_emplace(key, graph, source, align::Belief{start, covariance.inverse()}, is_given)
          .first->second;
  if (is_refuted) joiner.SetRefuted(robot.tracker.source());
  if (has_sibling && !is_given) robot.sibling = sibling->second.tracker.source();
  return robot;
}

void Aligner::State::CutOffIfMisplaced(align::Robot& robot) {
  const size_t source = robot.tracker.source();
  const size_t keyframes = graph.sources()[source].keyframes.size();
  if (keyframes < robot.next_doubt || !align::IsMisplaced(graph, source)) return;
  // A search may put it back, as on a site that has changed, and then has the last word for long.
  robot.next_doubt = 2 * keyframes;
  graph.CutOff(source);
  joiner.SetRefuted(source);
  graph.Solve(graph.AllKeyframes(), kAligner.settling_steps);
  for (auto& [key, other] : robots) other.tracker.ForgetSubmap();
}

/// The work on all keyframes comes at growing intervals, so that its cost for each stays the same.
void Aligner::State::Review(align::Robot& robot) {
  const size_t source = robot.tracker.source();
  if (const size_t keyframes = graph.sources()[source].keyframes.size();
      keyframes >= robot.next_diagnosis) {
    graph.Rediagnose(source, kAligner.diagnosed_keyframes);
    CutOffIfMisplaced(robot);
    robot.next_diagnosis = keyframes + std::min(1 + keyframes / kAligner.diagnosis_growth,
                                                kAligner.longest_diagnosis_pause);
  }
  if (graph.size() < next_review) return;
  for (auto& [key, other] : robots) CutOffIfMisplaced(other);
  graph.Solve(graph.AllKeyframes(), kAligner.review_steps);
  static_cast<void>(joiner.Search(align::DriveJoiner::Effort::kReview, [] { return Status(); }));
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
  struct Tally {
    SourceAlignment found;
    bool in_stretch = false;
  };
  std::map<std::string_view, Tally> sources;
  std::vector<double> moves;
  const bool any_verified = std::ranges::any_of(aligned, &AlignedScan::verified);
  for (const AlignedScan& scan : aligned) {
    const align::Followed& followed = scans[scan.index];
    const align::Source& source = graph.sources()[graph.keyframe(followed.tracked.keyframe).source];
    auto& [found, in_stretch] = sources[source.declared.source];
    // That of its newest drive that was long enough to tell.
    if (found.scans++ == 0 || source.diagnosis.found.kind != PoseErrorKind::kUnknown) {
      found.error = source.diagnosis.found;
      found.found_over_stated = source.diagnosis.found_over_stated;
    }
    if (!scan.verified) align::NoteUnverified(found, followed.seq, in_stretch);
    in_stretch = !scan.verified;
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
  for (auto& [name, tally] : sources) {
    SourceAlignment& source = tally.found;
    source.unverified_stretches.resize(
        std::min(source.unverified_stretches.size(), align::kMostStretches));
    report.unverified += source.unverified;
    report.sources.push_back(std::move(source));
  }
  return report;
}

Aligner::Aligner(const AlignOptions& options, FixedGround ground)
    : state_(std::make_unique<State>(options, std::move(ground.cells))) {
  align::AddFixed(state_->graph, ground.surfaces);
  state_->has_frame = state_->graph.size() > 0;
}

Aligner::~Aligner() = default;

void Aligner::Add(const Scan& scan, const DriveFacts& facts) {
  align::PoseGraph& graph = state_->graph;
  align::Robot& robot = state_->RobotOf(scan, facts);
  const align::TrackedScan tracked = robot.tracker.Follow(scan);
  state_->scans_of_keyframe.resize(graph.size());
  state_->scans_of_keyframe[tracked.keyframe].push_back(state_->scans.size());
  state_->scans.push_back({tracked, scan.seq, scan.pose});
  if (!tracked.is_keyframe) return;
  if (graph.keyframe(tracked.keyframe).pinned) align::TieToPinned(graph, tracked.keyframe);
  if (const auto sibling = std::exchange(robot.sibling, {}))
    graph.Join(graph.sources()[*sibling].keyframes.back(), tracked.keyframe);
  robot.closer.Settle(tracked.keyframe, robot.tracker.tolerated());
  robot.long_closer.Follow(tracked.keyframe);
  state_->joiner.Follow(tracked.keyframe);
  state_->Review(robot);
}

Status Aligner::SearchForDrives(const Progress& progress) {
  return state_->joiner.Search(align::DriveJoiner::Effort::kThorough, [&] { return progress(0); });
}

bool Aligner::HasDrivesToSearchFor() const { return state_->joiner.HasNews(); }

DriveFinding Aligner::FindingFor(size_t index) const {
  using Kind = DriveFinding::Kind;
  const align::PoseGraph& graph = state_->graph;
  const size_t number = graph.keyframe(state_->scans[index].tracked.keyframe).source;
  const align::Source& source = graph.sources()[number];
  if (source.space != align::kMapSpace)
    return {state_->joiner.IsRefuted(number) ? Kind::kRefuted : Kind::kUnfound};
  const bool is_joined = source.is_moved || graph.IsJoined(source.keyframes.front()) ||
                         graph.IsJoined(source.keyframes.back());
  return {is_joined ? Kind::kJoined : Kind::kAsClaimed, source.is_moved || source.is_elsewhere};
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
                       last.lost != graph.IsLost(keyframe) || last.apart != graph.IsApart(keyframe);
    if (!moved && last.verdict.verified) continue;
    const align::Verdict verdict = align::Judge(graph, keyframe);
    if (!moved && !verdict.verified &&
        verdict.covariance.trace() >
            last.verdict.covariance.trace() * kAligner.noticeable_variance_share)
      continue;
    last = state.Summary(keyframe, verdict);
    std::ranges::copy_if(state.scans_of_keyframe[keyframe], std::back_inserter(changed),
                         [&](size_t index) { return index < state.scans_updated; });
  }
  for (size_t keyframe = keyframes_updated; keyframe < graph.size(); ++keyframe) {
    state.last_updates.push_back(state.Summary(keyframe, align::Judge(graph, keyframe)));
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
  for (auto& [key, robot] : state_->robots) {
    state_->CutOffIfMisplaced(robot);
    robot.long_closer.Finish(graph.sources()[robot.tracker.source()].keyframes.back());
  }
  WARPMAP_TRY(SearchForDrives(progress));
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
