#include "server/maps/alignment_run.h"

#include <algorithm>
#include <cmath>

#include "common/support/errors.h"
#include "common/support/text.h"
#include "server/mapping/sensor_pose.h"
#include "server/maps/base_surfaces.h"
#include "server/maps/carry_forward.h"

namespace warpmap {
namespace {

/// Where a source's oldest scan lies if it goes on from retired ones, which can no longer move.
Result<std::optional<Pose>> KnownPlace(const Scan& scan, const EditTurn& turn) {
  if (const auto anchor = turn.view->journal.alignment.sources.Get(scan.source).retired) {
    return std::optional(anchor->Carry(scan.pose));
  }
  WARPMAP_ASSIGN(const bool has_retired, turn.journal.HasRetired(scan.source));
  return has_retired ? std::optional(scan.pose) : std::nullopt;
}

/// Whether a scan's hits would land elsewhere by as much as a map can show.
bool VisiblyApart(const Pose& a, const Pose& b) {
  constexpr double kVisible = 0.1;     // Metres.
  constexpr double kTypicalRange = 5;  // Metres.
  const Pose step = Between(a, b);
  return std::hypot(step.x, step.y, kTypicalRange * step.yaw) > kVisible;
}

}  // namespace

Result<std::unique_ptr<AlignmentRun>> AlignmentRun::Begin(const AlignOptions& options,
                                                          const EditTurn& turn,
                                                          const MapLimits& limits) {
  // In its own cells, as resampling thickens walls.
  const double resolution = turn.view->journal.base.resolution;
  TileMap base = turn.base;
  if (resolution != turn.view->settings.resolution) {
    WARPMAP_ASSIGN(base, LoadBase(turn.journal, resolution, limits.MaxTiles()));
  }
  std::unique_ptr<AlignmentRun> run(new AlignmentRun(
      options, base.size() == 0 ? std::vector<FixedSurface>() : FindSurfaces(base, resolution),
      limits));
  run->position_ = turn.view->journal.base.last_position;
  return run;
}

Status AlignmentRun::Feed(const EditTurn& turn, const Aligner::Progress& progress) {
  const uint64_t first = position_;
  const uint64_t last = turn.view->journal.mark.last_position;
  WARPMAP_TRY(turn.journal.ForEachScan(
      first,
      [&](uint64_t position, const StoredScan& stored) -> Status {
        WARPMAP_TRY(
            progress(static_cast<double>(position_ - first) / static_cast<double>(last - first)));
        WARPMAP_TRY(Add(position, stored, turn));
        position_ = position;
        return {};
      },
      last));
  position_ = last;
  return {};
}

Status AlignmentRun::Add(uint64_t position, const StoredScan& stored, const EditTurn& turn) {
  const Scan& scan = stored.scan;
  std::optional<Pose> known_place;
  auto source = sources_.find(scan.source);
  if (source == sources_.end()) {
    WARPMAP_ASSIGN(known_place, KnownPlace(scan, turn));
    source = sources_.emplace(scan.source, FedSource{DeclaredError(options_, scan.source).kind, {}})
                 .first;
  }
  aligner_.Add(scan, known_place);
  source->second.scans.push_back(scans_.size());
  scans_.push_back({position, &*source, {scan.pose, scan.covariance}, stored.aligned});
  return {};
}

Result<Edit> AlignmentRun::Finish(const EditTurn& turn, const Aligner::Progress& progress,
                                  AlignReport& report) {
  WARPMAP_ASSIGN(Alignment alignment, aligner_.Finish(progress));
  report = std::move(alignment.report);
  Edit edit;
  for (const AlignedScan& result : alignment.scans)
    WARPMAP_TRY(Place(result, turn.view->journal, edit));
  Conclude(report.sources, turn.view->journal, edit);
  held_.clear();
  placed_scans_ = flushed_scans_ = scans_.size();
  return edit;
}

Result<std::optional<Edit>> AlignmentRun::Update(const EditTurn& turn, bool flush) {
  constexpr size_t kRefoldsPerScan = 8;
  const JournalState& journal = turn.view->journal;
  const size_t recent = placed_scans_ - std::min<size_t>(placed_scans_, TileHistory::kRecent / 2);
  WARPMAP_ASSIGN(const std::vector<AlignedScan> results, aligner_.Update());
  for (const AlignedScan& result : results) {
    const FedScan& scan = scans_.at(result.index);
    const bool visible = VisiblyApart(scan.aligned.value_or(scan.reported).pose, result.pose);
    if (visible && scan.position <= journal.base.last_position) return std::optional<Edit>();
    flush |= visible && result.index < recent;
    held_[result.index] = result;
  }
  flush |= held_.empty() || scans_.size() - held_.begin()->first <=
                                kRefoldsPerScan * (scans_.size() - flushed_scans_);
  Edit edit;
  for (auto held = held_.lower_bound(flush ? 0 : recent); held != held_.end();) {
    WARPMAP_TRY(Place(held->second, journal, edit));
    held = held_.erase(held);
  }
  if (held_.empty()) flushed_scans_ = scans_.size();
  Conclude(GuessErrors(std::exchange(placed_scans_, scans_.size())), journal, edit);
  return std::optional(std::move(edit));
}

bool AlignmentRun::Outlived(const JournalState& journal) const {
  const uint64_t last_retired = journal.base.last_position;
  return last_retired > position_ ||
         (!scans_.empty() && last_retired >= scans_[scans_.size() * 3 / 4].position);
}

std::vector<SourceAlignment> AlignmentRun::GuessErrors(size_t first_scan) const {
  constexpr size_t kMostScans = 256;
  std::vector<SourceAlignment> found;
  for (const auto& [name, source] : sources_) {
    if (source.scans.back() < first_scan || source.stated == PoseErrorKind::kPinned) continue;
    std::vector<Anchor> anchors;
    for (const size_t index :
         std::span(source.scans).last(std::min(source.scans.size(), kMostScans))) {
      const FedScan& scan = scans_[index];
      if (scan.aligned) anchors.push_back({scan.reported.pose, *scan.aligned});
    }
    if (std::optional<SourceError> error = GuessError(anchors, source.stated)) {
      error->source = name;
      found.push_back({.error = std::move(*error)});
    }
  }
  return found;
}

Status AlignmentRun::Place(const AlignedScan& result, const JournalState& journal, Edit& edit) {
  FedScan& scan = scans_.at(result.index);
  const auto& [name, source] = *scan.source;
  if (scan.position <= journal.base.last_position) return {};
  std::optional<UncertainPose> aligned;
  if (source.stated != PoseErrorKind::kPinned) {
    aligned = {result.pose, TidyCovariance(result.covariance)};
    auto fault = CheckPose(aligned->pose, limits_.scan);
    if (!fault) fault = CheckCovariance(aligned->covariance);
    if (fault) {
      return MakeError(ErrorCode::kFailedPrecondition,
                       "aligning gave a scan of source {} a pose that cannot be stored: {}; "
                       "nothing was changed",
                       Quoted(name), fault->message);
    }
  }
  if (std::exchange(scan.aligned, aligned) != aligned)
    edit.scans[scan.position] = {name, scan.reported, aligned};
  return {};
}

void AlignmentRun::Conclude(std::span<const SourceAlignment> found, const JournalState& journal,
                            Edit& edit) const {
  AlignmentState state = {position_, options_, journal.alignment.sources};
  for (const auto& [name, source] : sources_) {
    const FedScan& scan = scans_[source.scans.back()];
    AlignedSource anchored = state.sources.Get(name);
    anchored.newest.reset();
    if (scan.aligned) anchored.newest = {scan.reported.pose, *scan.aligned};
    state.sources.Set(name, anchored);
  }
  for (const SourceAlignment& entry : found) {
    AlignedSource source = state.sources.Get(entry.error.source);
    // The few scans that retention has left of a source do not unsay what more of them showed.
    if (entry.error.kind == PoseErrorKind::kUnknown && source.retired) continue;
    source.kind = entry.error.kind;
    source.position_deviation = entry.error.position_deviation;
    source.yaw_deviation = entry.error.yaw_deviation;
    source.found_over_stated = entry.found_over_stated;
    state.sources.Set(entry.error.source, source);
  }
  if (!edit.scans.empty() || !SameAlignmentHead(state, journal.alignment) ||
      !state.sources.ChangesSince(journal.alignment.sources).empty()) {
    edit.alignment = std::move(state);
  }
}

}  // namespace warpmap
