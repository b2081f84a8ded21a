#include "server/align/aligner.h"

#include <algorithm>
#include <deque>
#include <map>

#include "common/support/errors.h"
#include "common/support/parallel.h"
#include "server/align/evenly_spaced.h"
#include "server/align/loop_closer.h"
#include "server/align/misplacement.h"
#include "server/align/refinement.h"
#include "server/align/tracker.h"
#include "server/align/verdict.h"

namespace warpmap {
namespace align {
namespace {

/// Fixed surfaces become pinned keys, one for each square of this side.
constexpr double kFixedSquare = 4;
constexpr size_t kDiagnosedKeys = 1000;
constexpr size_t kMostStretches = 100;
constexpr std::array kTolerances = {0.2, 0.15, 0.1, 0.07, 0.05, 0.05, 0.05, 0.05};

struct Robot {
  Robot(KeyGraph& graph, const SourceError& told, const Belief& start)
      : tracker(graph, told, start), closer(graph) {}

  Tracker tracker;
  LoopCloser closer;
  size_t next_diagnosis = 2;  ///< In keys.
};

struct Followed {
  Foothold foothold;
  uint64_t seq;
  Pose reported;
};

/// What Update() last said of a key.
struct Told {
  Pose pose;
  Verdict verdict;
  bool lost;
};

/// Links a pinned key to those around it, so that they are matched against as one.
void TieToPinned(KeyGraph& graph, size_t key) {
  constexpr size_t kMostTies = 8;
  std::vector<size_t> near = graph.places().Near(graph.pose(key), 1.5 * kFixedSquare);
  std::erase_if(near, [&](size_t other) { return other == key || !graph.key(other).pinned; });
  for (const size_t other : EvenlySpaced(near, kMostTies)) {
    graph.SetLink(other, key, {graph.Step(other, key)});
  }
}

void AddFixed(KeyGraph& graph, std::span<const FixedSurface> surfaces) {
  const auto middle = [](double at) {
    return (std::floor(at / kFixedSquare) + 0.5) * kFixedSquare;
  };
  std::map<std::pair<double, double>, std::vector<Surfel>> squares;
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
    Key key{.outline = Outline(std::move(surfels)),
            .reported = {pose},
            .source = source,
            .pinned = true};
    TieToPinned(graph, graph.AddKey(std::move(key), pose));
  }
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

SourceError ToldError(const AlignOptions& options, const std::string& source) {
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
  align::KeyGraph graph;
  std::map<std::string, align::Robot, std::less<>> robots;
  std::deque<align::Followed> scans;
  std::vector<std::vector<size_t>> scans_of_key;
  size_t next_review = 8;  ///< In keys.
  bool is_reviewed = false;
  std::vector<align::Told> told;
  size_t scans_told = 0;

  align::Robot& RobotOf(const Scan& scan, const std::optional<Pose>& start);
  void CutOffIfMisplaced(size_t source);
  void CheckPlacements();
  void Review(align::Robot& robot);
  AlignedScan Placed(size_t index, const align::Verdict& verdict,
                     const align::Matrix3& frame) const;
  AlignReport Report(std::span<const AlignedScan> aligned) const;
};

align::Robot& Aligner::State::RobotOf(const Scan& scan, const std::optional<Pose>& start) {
  if (const auto known = robots.find(scan.source); known != robots.end()) return known->second;
  // The first odometry defines the frame. Any later one starts only roughly where it says.
  align::Matrix3 covariance = align::FromDeviations(0.002, 0.0002);
  if (start) {
    covariance = align::FromDeviations(0.05, 0.02);
  } else if (graph.size() > 0) {
    covariance = align::FromDeviations(0.5, 0.1);
  }
  if (!start) covariance += align::ToMatrix(scan.covariance);
  const align::Belief belief{start.value_or(scan.pose), covariance.inverse()};
  return robots.try_emplace(scan.source, graph, ToldError(options, scan.source), belief)
      .first->second;
}

void Aligner::State::CutOffIfMisplaced(size_t source) {
  if (!align::IsMisplaced(graph, source)) return;
  graph.CutOff(source);
  graph.Solve(graph.AllKeys(), 6);
  for (auto& [name, robot] : robots) robot.tracker.ForgetSurroundings();
}

void Aligner::State::CheckPlacements() {
  for (auto& [name, robot] : robots) {
    CutOffIfMisplaced(robot.tracker.source());
    const std::span<const size_t> keys = graph.sources()[robot.tracker.source()].keys;
    if (!graph.IsLost(keys[0])) continue;
    robot.closer.Recover(keys);
    CutOffIfMisplaced(robot.tracker.source());
  }
}

/// The work on all keys comes at growing intervals, so that its cost for each stays the same.
void Aligner::State::Review(align::Robot& robot) {
  const size_t source = robot.tracker.source();
  if (const size_t keys = graph.sources()[source].keys.size(); keys >= robot.next_diagnosis) {
    graph.Rediagnose(source, align::kDiagnosedKeys);
    CutOffIfMisplaced(source);
    robot.next_diagnosis = keys + std::min<size_t>(1 + keys / 8, 64);
  }
  if (graph.size() < next_review) return;
  CheckPlacements();
  graph.Solve(graph.AllKeys(), 3);
  next_review = graph.size() + graph.size() / 5 + 1;
  is_reviewed = true;
}

AlignedScan Aligner::State::Placed(size_t index, const align::Verdict& verdict,
                                   const align::Matrix3& frame) const {
  const align::Foothold& foothold = scans[index].foothold;
  const Pose& key = graph.pose(foothold.key);
  const bool pinned = graph.key(foothold.key).pinned;
  const Pose pose = pinned ? scans[index].reported : Compose(key, foothold.offset);
  const align::Matrix3 own = align::Turned(foothold.covariance, key.yaw);
  const align::Matrix3 relative = align::Carried(verdict.covariance, key, pose) + own;
  // The frame's covariance holds the relative one, unless that was widened by a dispute.
  const align::Matrix3 overall =
      align::Carried(frame, key, pose) + (verdict.verified ? own : relative);
  return {index, pose, align::ToCovariance(relative), align::ToCovariance(overall),
          verdict.verified && foothold.confirmed};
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
    const size_t source = graph.key(followed.foothold.key).source;
    ++sources[source].scans;
    if (!scan.verified) align::NoteUnverified(sources[source], followed.seq, in_stretch[source]);
    in_stretch[source] = !scan.verified;
    moves.push_back(align::Distance(scan.pose, followed.reported));
    if (!scan.verified && any_verified) continue;
    const align::Spread frame = align::SpreadOf(align::ToMatrix(scan.frame_covariance));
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
  align::KeyGraph& graph = state_->graph;
  align::Robot& robot = state_->RobotOf(scan, start);
  const align::Foothold foothold = robot.tracker.Follow(scan);
  state_->scans_of_key.resize(graph.size());
  state_->scans_of_key[foothold.key].push_back(state_->scans.size());
  state_->scans.push_back({foothold, scan.seq, scan.pose});
  if (!foothold.is_key) return;
  if (graph.key(foothold.key).pinned) align::TieToPinned(graph, foothold.key);
  robot.closer.Settle(foothold.key, robot.tracker.tolerated());
  state_->Review(robot);
}

std::vector<AlignedScan> Aligner::Update() {
  State& state = *state_;
  align::KeyGraph& graph = state.graph;
  if (std::exchange(state.is_reviewed, false)) {
    align::AddPartners(graph);
    for (const double tolerance : {0.1, 0.05, 0.05}) align::RefineAll(graph, tolerance);
  }
  const size_t keys_told = state.told.size();
  align::RelieveStrain(graph, keys_told);
  std::vector<size_t> changed;
  for (const size_t key : graph.TakeSolved()) {
    if (key >= keys_told) break;
    align::Told& told = state.told[key];
    const bool moved =
        !align::Within(told.pose, graph.pose(key), 0.015, 0.003) || told.lost != graph.IsLost(key);
    if (!moved && told.verdict.verified) continue;
    const align::Verdict verdict = align::Judge(graph, key);
    if (!moved && verdict.covariance.trace() > told.verdict.covariance.trace() / 2) continue;
    told = {graph.pose(key), verdict, graph.IsLost(key)};
    std::ranges::copy_if(state.scans_of_key[key], std::back_inserter(changed),
                         [&](size_t index) { return index < state.scans_told; });
  }
  for (size_t key = keys_told; key < graph.size(); ++key) {
    state.told.push_back({graph.pose(key), align::Judge(graph, key), graph.IsLost(key)});
  }
  std::ranges::sort(changed);
  while (state.scans_told < state.scans.size()) changed.push_back(state.scans_told++);

  std::vector<AlignedScan> aligned;
  for (const size_t index : changed) {
    const size_t key = state.scans[index].foothold.key;
    aligned.push_back(state.Placed(index, state.told[key].verdict, graph.key(key).drift));
  }
  return aligned;
}

Result<Alignment> Aligner::Finish(const Progress& progress) {
  align::KeyGraph& graph = state_->graph;
  const auto rediagnose = [&] {
    for (size_t source = 0; source < graph.sources().size(); ++source) {
      graph.Rediagnose(source, SIZE_MAX);
    }
  };
  state_->CheckPlacements();
  rediagnose();
  graph.Solve(graph.AllKeys(), 6);
  for (size_t round = 0; round < align::kTolerances.size(); ++round) {
    WARPMAP_TRY(progress(static_cast<double>(round) / (align::kTolerances.size() + 1)));
    if (round == 0 || round == 3) align::AddPartners(graph);
    if (round == 3 || round == 5) rediagnose();
    align::RefineAll(graph, align::kTolerances[round]);
  }

  const std::vector<align::Matrix3> frames = graph.FrameCovariances();
  std::vector<align::Verdict> verdicts(graph.size());
  ParallelFor(graph.size(), [&](size_t key) { verdicts[key] = align::Judge(graph, key); });
  Alignment alignment;
  for (size_t index = 0; index < state_->scans.size(); ++index) {
    const size_t key = state_->scans[index].foothold.key;
    alignment.scans.push_back(state_->Placed(index, verdicts[key], frames[key]));
  }
  alignment.report = state_->Report(alignment.scans);
  WARPMAP_TRY(progress(1));
  return alignment;
}

}  // namespace warpmap
