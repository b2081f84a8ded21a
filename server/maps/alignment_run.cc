#include "server/maps/alignment_run.h"

#include <algorithm>
#include <cmath>

#include "common/support/errors.h"
#include "common/support/text.h"
#include "server/locate/map_cells.h"
#include "server/mapping/sensor_pose.h"
#include "server/maps/base_surfaces.h"
#include "server/maps/carry_forward.h"

namespace warpmap {
namespace {

/// Where a drive's oldest scan lies if it goes on from retired ones, which can no longer move.
Result<std::optional<Pose>> KnownPlace(const Scan& scan, const Drive& drive, const EditTurn& turn) {
  const JournalState& journal = turn.view->journal;
  if (drive.retired) return std::optional(drive.retired->Carry(scan.pose));
  if (drive.id != journal.drives.sources.Get(scan.source).old_drive) return std::optional<Pose>();
  if (const auto anchor = journal.alignment.sources.Get(scan.source).retired)
    return std::optional(anchor->Carry(scan.pose));
  WARPMAP_ASSIGN(const bool has_retired, turn.journal.HasRetired(scan.source));
  return has_retired ? std::optional(scan.pose) : std::nullopt;
}

/// A pinned scan where the map has it. One that aligning had lost holds nothing in place.
Scan AsPinned(StoredScan stored) {
  constexpr double kLostVariance = 1;
  if (stored.aligned &&
      std::min(stored.aligned->covariance[0], stored.aligned->covariance[4]) > kLostVariance)
    stored.scan.ranges.clear();
  return std::move(stored).Placed();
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
  std::unique_ptr<AlignmentRun> run(
      new AlignmentRun(options,
                       {FindSurfaces(base, resolution),
                        base.size() == 0 ? match::CellGrid() : CellsOf(base, resolution)},
                       limits));
  run->retired_scans_ = run->first_retired_scans_ = turn.view->journal.base.retired_scans;
  run->has_frame_ = base.size() > 0;
  for (const auto& [key, drive] : turn.view->journal.drives.all())
    run->has_frame_ |= drive.scans > 0 && drive.unaligned_standing != DriveStanding::kHeld;
  return run;
}

Status AlignmentRun::Feed(const EditTurn& turn, const Aligner::Progress& progress) {
  NoteRetired(turn.view->journal);
  const uint64_t first = position_;
  const uint64_t retired = std::max(first, turn.view->journal.base.last_position);
  const uint64_t last = turn.view->journal.mark.last_position;
  WARPMAP_TRY(turn.journal.ForEachScan(
      first,
      [&](uint64_t position, const StoredScan& stored) -> Status {
        WARPMAP_TRY(progress(position_ <= retired ? 0
                                                  : static_cast<double>(position_ - retired) /
                                                        static_cast<double>(last - retired)));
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
  const JournalState& journal = turn.view->journal;
  const bool is_pinned =
      !stored.held && DeclaredError(options_, scan.source).kind == PoseErrorKind::kPinned;
  const auto [entry, is_new] = legs_.try_emplace({stored.drive, scan.source, is_pinned},
                                                 Leg{scan.source, stored.drive, is_pinned});
  Leg& leg = entry->second;
  if (is_new) {
    const Drive& drive = *journal.drives.Find(stored.drive);
    leg.facts = {drive.id, std::nullopt, drive.frame};
    leg.facts.is_held = has_frame_ && drive.unaligned_standing == DriveStanding::kHeld;
    leg.facts.may_be_pinned = is_pinned;
    if (!is_pinned && !drive.is_held()) {
      WARPMAP_ASSIGN(leg.facts.start, KnownPlace(scan, drive, turn));
    }
  }
  aligner_.Add(is_pinned ? AsPinned(stored) : scan, leg.facts);
  leg.scans.push_back(scans_.size());
  newest_legs_[scan.source] = &leg;
  scans_.push_back({position,
                    &leg,
                    {scan.pose, scan.covariance},
                    stored.aligned,
                    stored.held,
                    stored.is_unverified});
  return {};
}

void AlignmentRun::NoteRetired(const JournalState& journal) {
  if (std::exchange(retired_scans_, journal.base.retired_scans) == journal.base.retired_scans)
    return;
  for (FedScan& scan : scans_) {
    if (scan.position > journal.base.last_position) break;
    scan.is_retired = !scan.held;
  }
}

Result<Edit> AlignmentRun::Finish(const EditTurn& turn, const Aligner::Progress& progress,
                                  AlignReport& report) {
  WARPMAP_ASSIGN(Alignment alignment, aligner_.Finish(progress));
  report = std::move(alignment.report);
  Edit edit = {.last_seen = position_};
  Decide(turn.view->journal, true, edit);
  for (const AlignedScan& result : alignment.scans) WARPMAP_TRY(Place(result, edit));
  Conclude(report.sources, turn.view->journal, edit);
  ReportDrives(turn.view->journal, edit, report);
  put_off_.clear();
  placed_scans_ = flushed_scans_ = scans_.size();
  return edit;
}

Result<std::optional<Edit>> AlignmentRun::Update(const EditTurn& turn, bool flush) {
  constexpr size_t kRefoldsPerScan = 8;
  const JournalState& journal = turn.view->journal;
  NoteRetired(journal);
  const size_t recent = placed_scans_ - std::min<size_t>(placed_scans_, TileHistory::kRecent / 2);
  WARPMAP_ASSIGN(const std::vector<AlignedScan> results, aligner_.Update());
  Edit edit = {.last_seen = position_};
  Decide(journal, false, edit);
  for (const AlignedScan& result : results) {
    const FedScan& scan = scans_.at(result.index);
    if (scan.held) withheld_[result.index] = result;
    if (scan.held || scan.leg->is_pinned) continue;
    const bool visible = VisiblyApart(scan.aligned.value_or(scan.reported).pose, result.pose);
    if (visible && scan.is_retired) return std::optional<Edit>();
    flush |= visible && result.index < recent;
    put_off_[result.index] = result;
  }
  flush |= !edit.scans.empty();  // A drive has been held or released.
  flush |= put_off_.empty() || scans_.size() - put_off_.begin()->first <=
                                   kRefoldsPerScan * (scans_.size() - flushed_scans_);
  for (auto next = put_off_.lower_bound(flush ? 0 : recent); next != put_off_.end();) {
    WARPMAP_TRY(Place(next->second, edit));
    next = put_off_.erase(next);
  }
  if (put_off_.empty()) flushed_scans_ = scans_.size();
  Conclude(GuessErrors(std::exchange(placed_scans_, scans_.size())), journal, edit);
  return std::optional(std::move(edit));
}

bool AlignmentRun::Outlived(const JournalState& journal) const {
  const uint64_t last_retired = journal.base.last_position;
  return last_retired > position_ ||
         (!scans_.empty() &&
          journal.base.retired_scans > first_retired_scans_ + scans_.size() * 3 / 4);
}

void AlignmentRun::Decide(const JournalState& journal, bool is_final, Edit& edit) {
  using Kind = DriveFinding::Kind;
  for (auto leg = legs_.begin(); leg != legs_.end();) {
    const auto first = leg;
    const uint64_t id = leg->second.drive;
    Kind kind = Kind::kRefuted;
    for (; leg != legs_.end() && leg->second.drive == id; ++leg)
      kind = std::min(kind, aligner_.FindingFor(leg->second.scans[0]).kind);
    const Drive* stored = journal.drives.Find(id);
    if (stored == nullptr) continue;

    // What the checks on arrival have held stays so, until it is joined.
    Drive drive = *stored;
    if (kind == Kind::kJoined || kind == Kind::kRefuted) {
      drive.standing = kind == Kind::kJoined ? DriveStanding::kPlaced : DriveStanding::kHeld;
      drive.check.reset();
    } else if (is_final && !drive.is_held()) {
      drive.standing = DriveStanding::kNotJoined;
    }
    if (drive != *stored || drive.is_unsettled) edit.drives[id] = drive;

    for (auto next = first; next != leg; ++next) {
      Leg& own = next->second;
      const bool is_held =
          !own.is_pinned &&
          (drive.is_held() || aligner_.FindingFor(own.scans[0]).kind == Kind::kRefuted);
      const bool is_news = std::exchange(own.is_held, is_held) != is_held || drive.is_unsettled;
      const auto unplaced = std::ranges::lower_bound(own.scans, is_news ? 0 : placed_scans_);
      for (const size_t index : std::span(unplaced, own.scans.end())) {
        FedScan& scan = scans_[index];
        Change(scan, is_held ? std::nullopt : scan.aligned, is_held, !is_held && scan.is_unverified,
               edit);
        if (!is_held && withheld_.contains(index)) put_off_.insert(withheld_.extract(index));
      }
    }
  }
}

Status AlignmentRun::Place(const AlignedScan& result, Edit& edit) {
  FedScan& scan = scans_.at(result.index);
  if (scan.held) withheld_[result.index] = result;
  if (scan.held || scan.leg->is_pinned) return {};
  const UncertainPose aligned = {result.pose, TidyCovariance(result.covariance)};
  auto fault = CheckPose(aligned.pose, limits_.scan);
  if (!fault) fault = CheckCovariance(aligned.covariance);
  if (fault && !scan.is_retired) {
    return MakeError(ErrorCode::kFailedPrecondition,
                     "aligning gave a scan of source {} a pose that cannot be stored: {}; "
                     "nothing was changed",
                     Quoted(scan.leg->source), fault->message);
  }
  Change(scan, aligned, false, !result.verified, edit);
  return {};
}

void AlignmentRun::Change(FedScan& scan, const std::optional<UncertainPose>& aligned, bool held,
                          bool is_unverified, Edit& edit) {
  if (scan.is_retired ||
      (scan.aligned == aligned && scan.held == held && scan.is_unverified == is_unverified))
    return;
  ScanChange& change = edit.scans
                           .try_emplace(scan.position, ScanChange{scan.leg->source, scan.leg->drive,
                                                                  scan.held, scan.reported})
                           .first->second;
  change.aligned = scan.aligned = aligned;
  change.held = scan.held = held;
  change.is_unverified = scan.is_unverified = is_unverified;
}

std::vector<SourceAlignment> AlignmentRun::GuessErrors(size_t first_scan) const {
  constexpr size_t kMostScans = 256;
  std::vector<SourceAlignment> found;
  for (const auto& [name, leg] : newest_legs_) {
    if (leg->scans.back() < first_scan || leg->is_pinned) continue;
    std::vector<Anchor> anchors;
    for (const size_t index : std::span(leg->scans).last(std::min(leg->scans.size(), kMostScans))) {
      const FedScan& scan = scans_[index];
      if (scan.aligned) anchors.push_back({scan.reported.pose, *scan.aligned});
    }
    PoseErrorKind stated = DeclaredError(options_, name).kind;
    if (aligner_.FindingFor(leg->scans[0]).is_moved) stated = PoseErrorKind::kOdometry;
    if (stated == PoseErrorKind::kPinned) stated = PoseErrorKind::kUnknown;
    if (std::optional<SourceError> error = GuessError(anchors, stated)) {
      error->source = name;
      found.push_back({.error = std::move(*error)});
    }
  }
  return found;
}

void AlignmentRun::Conclude(std::span<const SourceAlignment> found, const JournalState& journal,
                            Edit& edit) const {
  AlignmentState state = {position_, options_, journal.alignment.sources};
  for (const SourceAlignment& entry : found) {
    AlignedSource source = state.sources.Get(entry.error.source);
    // The few scans that retention has left of a source do not unsay what more of them showed.
    if (entry.error.kind == PoseErrorKind::kUnknown && source.retired) continue;
    // A pinned source goes on from where the map has it.
    if (entry.error.kind == PoseErrorKind::kPinned && source.newest) continue;
    source.kind = entry.error.kind;
    source.position_deviation = entry.error.position_deviation;
    source.yaw_deviation = entry.error.yaw_deviation;
    source.found_over_stated = entry.found_over_stated;
    state.sources.Set(entry.error.source, source);
  }
  for (const auto& [name, leg] : newest_legs_) {
    const FedScan& scan = scans_[leg->scans.back()];
    AlignedSource source = state.sources.Get(name);
    source.newest.reset();
    if (scan.aligned) source.newest = {scan.reported.pose, *scan.aligned};
    source.drive = leg->drive;
    if (aligner_.FindingFor(leg->scans[0]).is_moved) TakeForOdometry(source);
    state.sources.Set(name, source);
  }
  if (!edit.scans.empty() || !edit.drives.empty() || !SameAlignmentHead(state, journal.alignment) ||
      !state.sources.ChangesSince(journal.alignment.sources).empty()) {
    edit.alignment = std::move(state);
  }
}

void AlignmentRun::ReportDrives(const JournalState& journal, const Edit& edit,
                                AlignReport& report) const {
  std::map<uint64_t, DriveInfo> notable;
  for (const auto& [key, leg] : legs_) {
    const auto decided = edit.drives.find(leg.drive);
    const Drive& drive =
        decided == edit.drives.end() ? *journal.drives.Find(leg.drive) : decided->second;
    const FedScan& first = scans_[leg.scans[0]];
    if (first.held) report.held += leg.scans.size();
    DriveInfo info = drive.Info();
    if (first.aligned && leg.source == drive.source && !drive.frame && !leg.facts.start &&
        aligner_.FindingFor(leg.scans[0]).is_moved) {
      info.found_start = first.aligned->pose;
      info.found_start->yaw = WrapAngle(info.found_start->yaw);
    }
    if (info.found_start || info.standing != DriveStanding::kPlaced)
      notable.emplace(drive.id, info);
  }
  for (const auto& [id, info] : notable) report.drives.push_back(info);
  report.drives = NewestOfEachStanding(report.drives);
}

}  // namespace warpmap
