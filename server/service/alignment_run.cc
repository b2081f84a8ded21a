#include "server/service/alignment_run.h"

#include <algorithm>
#include <cmath>

#include "common/support/errors.h"
#include "common/support/text.h"
#include "server/mapping/sensor_pose.h"
#include "server/service/base_surfaces.h"
#include "server/service/carry_forward.h"

namespace warpmap {
namespace {

bool IsPinned(const AlignOptions& options, std::string_view source) {
  bool pinned = false;
  for (const SourceError& error : options.errors) {
    if (error.source == source) return error.kind == PoseErrorKind::kPinned;
    if (error.source.empty()) pinned = error.kind == PoseErrorKind::kPinned;
  }
  return pinned;
}

/// Whether a scan's hits would land elsewhere by as much as a map can show.
bool VisiblyApart(const Pose& a, const Pose& b) {
  constexpr double kVisible = 0.05;    // Metres.
  constexpr double kTypicalRange = 5;  // Metres.
  const Pose step = Between(a, b);
  return std::hypot(step.x, step.y, kTypicalRange * step.yaw) > kVisible;
}

}  // namespace

Result<std::unique_ptr<AlignmentRun>> AlignmentRun::Begin(const AlignOptions& options,
                                                          const MapEditor::Start& start,
                                                          const Limits& limits) {
  // In its own cells, as resampling thickens walls.
  const double resolution = start.view->journal.base.resolution;
  TileMap base = start.base;
  if (resolution != start.view->settings.resolution) {
    WARPMAP_ASSIGN(base, LoadBase(start.journal, resolution, limits));
  }
  std::unique_ptr<AlignmentRun> run(new AlignmentRun(
      options, base.size() == 0 ? std::vector<FixedSurface>() : FindSurfaces(base, resolution),
      limits));
  run->position_ = start.view->journal.base.last_position;
  return run;
}

Status AlignmentRun::Feed(const MapEditor::Start& start, const Aligner::Progress& progress) {
  const JournalState& journal = start.view->journal;
  const uint64_t first = position_;
  const uint64_t last = journal.mark.last_position;
  WARPMAP_TRY(start.journal.ForEach(
      first,
      [&](const StoredScan& stored) -> Status {
        WARPMAP_TRY(
            progress(static_cast<double>(position_ - first) / static_cast<double>(last - first)));
        Add(stored, journal.alignment);
        position_ = stored.position;
        return {};
      },
      last));
  position_ = last;
  return {};
}

void AlignmentRun::Add(const StoredScan& stored, const AlignmentState& state) {
  const Scan& scan = stored.scan;
  const auto [source, is_first] = sources_.try_emplace(scan.source);
  std::optional<Pose> known_place;
  if (is_first) {
    source->second.pinned = IsPinned(options_, scan.source);
    const auto earlier = state.sources.find(scan.source);
    if (earlier != state.sources.end() && earlier->second.retired && !source->second.pinned)
      known_place = ExpectedPose(earlier->second.kind, *earlier->second.retired, scan.pose);
  }
  aligner_.Add(scan, known_place);
  source->second.newest = scans_.size();
  scans_.push_back({stored.position, &*source, {scan.pose, scan.covariance}, stored.aligned});
}

Result<Edit> AlignmentRun::Finish(const MapEditor::Start& start, const Aligner::Progress& progress,
                                  AlignReport& report) {
  WARPMAP_ASSIGN(Alignment alignment, aligner_.Finish(progress));
  finished_scans_ = scans_.size();
  report = std::move(alignment.report);
  return Plan(alignment.scans, report.sources, start.view->journal);
}

Result<std::optional<Edit>> AlignmentRun::Update(const MapEditor::Start& start) {
  const JournalState& journal = start.view->journal;
  const std::vector<AlignedScan> results = aligner_.Update();
  for (const AlignedScan& result : results) {
    const FedScan& scan = scans_.at(result.index);
    if (scan.position <= journal.base.last_position &&
        VisiblyApart(scan.aligned.value_or(scan.reported).pose, result.pose)) {
      return std::optional<Edit>();
    }
  }
  WARPMAP_ASSIGN(Edit edit, Plan(results, {}, journal));
  return std::optional(std::move(edit));
}

size_t AlignmentRun::RetiredScans(const JournalState& journal) const {
  return std::ranges::upper_bound(scans_, journal.base.last_position, {}, &FedScan::position) -
         scans_.begin();
}

Result<Edit> AlignmentRun::Plan(std::span<const AlignedScan> results,
                                std::span<const SourceAlignment> found,
                                const JournalState& journal) {
  Edit edit;
  for (const AlignedScan& result : results) {
    FedScan& scan = scans_.at(result.index);
    const auto& [name, source] = *scan.source;
    if (scan.position <= journal.base.last_position) continue;
    std::optional<UncertainPose> aligned;
    if (!source.pinned) {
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
  }

  AlignmentState state = {position_, options_, journal.alignment.sources};
  for (const auto& [name, source] : sources_) {
    const FedScan& scan = scans_[source.newest];
    std::optional<Anchor>& anchor = state.sources[name].newest;
    anchor.reset();
    if (scan.aligned) anchor = {scan.reported.pose, *scan.aligned};
  }
  for (const SourceAlignment& entry : found) {
    AlignedSource& source = state.sources[entry.error.source];
    // The few scans that retention has left of a source do not unsay what more of them showed.
    if (entry.error.kind == PoseErrorKind::kUnknown && source.retired) continue;
    source.kind = entry.error.kind;
    source.position_deviation = entry.error.position_deviation;
    source.yaw_deviation = entry.error.yaw_deviation;
    source.found_over_stated = entry.found_over_stated;
  }
  if (!edit.scans.empty() || !SameAlignmentHead(state, journal.alignment) ||
      state.sources != journal.alignment.sources) {
    edit.alignment = std::move(state);
  }
  return edit;
}

}  // namespace warpmap
