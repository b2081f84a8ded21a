// The part of an AlignmentRun that gives its Aligner the journal's scans.

#include <algorithm>

#include "common/support/errors.h"
#include "server/locate/map_cells.h"
#include "server/maps/alignment_run.h"
#include "server/maps/base_surfaces.h"
#include "server/maps/entry_fold.h"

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

/// A scan that aligning had lost holds nothing in place.
StoredScan BlindIfLeftOut(StoredScan stored) {
  if (stored.aligned && IsLeftOut(*stored.aligned)) stored.scan.ranges.clear();
  return stored;
}

/// No scan must be pulled to a wall that a person has said is gone.
Status ForgetIn(TileMap& base, double resolution, const MarkState& marks) {
  std::vector<JournalEntry> forgets;
  for (const auto& [key, stored] : marks.entries())
    forgets.push_back({stored.position, stored.mark});
  MapSettings settings;
  settings.resolution = resolution;
  return FoldEntries(settings, forgets, base);
}

}  // namespace

bool IsLeftOut(const UncertainPose& aligned) {
  constexpr double kLostVariance = 1;
  return std::min(aligned.covariance[0], aligned.covariance[4]) > kLostVariance;
}

Result<std::unique_ptr<AlignmentRun>> AlignmentRun::Begin(const AlignOptions& options,
                                                          const EditTurn& turn,
                                                          const MapLimits& limits) {
  // In its own cells, as resampling thickens walls.
  const double resolution = turn.view->journal.base.resolution;
  TileMap base = turn.base;
  if (resolution != turn.view->settings.resolution) {
    WARPMAP_ASSIGN(base, LoadBase(turn.journal, resolution, limits.MaxTiles()));
  }
  if (base.size() > 0) WARPMAP_TRY(ForgetIn(base, resolution, turn.view->journal.marks));
  std::unique_ptr<AlignmentRun> run(
      new AlignmentRun(options,
                       {FindSurfaces(base, resolution),
                        base.size() == 0 ? match::CellGrid() : CellsOf(base, resolution),
                        turn.view->journal.base.retired_scans > 0},
                       limits));
  run->retired_scans_ = turn.view->journal.base.retired_scans;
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

Status AlignmentRun::Resume(const StoredKeyframes& keyframes, const EditTurn& turn,
                            const Aligner::Progress& progress) {
  const auto visit = [&](uint64_t position,
                         const std::function<Status(const StoredScan&)>& use) -> Status {
    WARPMAP_TRY(progress(0));
    return turn.journal.ForEachScan(
        position - 1, [&](uint64_t, const StoredScan& stored) { return use(stored); }, position);
  };
  resumed_position_ = keyframes.last_position;
  for (const auto& oldest : keyframes.by_oldest_scan) {
    last_keyframe_ = std::max(last_keyframe_, oldest.second);
    WARPMAP_TRY(visit(oldest.first, [&](const StoredScan& stored) {
      return Restore(oldest.first, stored, oldest.second, Role::kKeyframe, turn);
    }));
  }
  WARPMAP_ASSIGN(const std::vector<uint64_t> unaligned, turn.journal.ScansOfKeyframe(0));
  for (const uint64_t position : unaligned) {
    WARPMAP_TRY(
        visit(position, [&](const StoredScan& stored) { return Add(position, stored, turn); }));
    fed_again_.insert(position);
  }
  position_ = resumed_position_;
  resumed_scans_ = scans_.size();
  return {};
}

Result<AlignmentRun::Leg*> AlignmentRun::LegOf(const StoredScan& stored, const EditTurn& turn) {
  const Scan& scan = stored.scan;
  const bool is_pinned =
      !stored.held && DeclaredError(options_, scan.source).kind == PoseErrorKind::kPinned;
  const auto [entry, is_new] = legs_.try_emplace({stored.drive, scan.source, is_pinned},
                                                 Leg{scan.source, stored.drive, is_pinned});
  Leg& leg = entry->second;
  if (!is_new) return &leg;
  const Drive& drive = *turn.view->journal.drives.Find(stored.drive);
  leg.facts = {drive.id, std::nullopt, drive.frame};
  leg.facts.is_held = has_frame_ && drive.unaligned_standing == DriveStanding::kHeld;
  leg.facts.is_placed = drive.standing == DriveStanding::kPlaced;
  leg.facts.may_be_pinned = is_pinned;
  if (!is_pinned && !drive.is_held()) {
    WARPMAP_ASSIGN(leg.facts.start, KnownPlace(scan, drive, turn));
  }
  return &leg;
}

Status AlignmentRun::Add(uint64_t position, const StoredScan& stored, const EditTurn& turn) {
  const Scan& scan = stored.scan;
  WARPMAP_ASSIGN(Leg* const leg, LegOf(stored, turn));
  if (resumed_position_ > 0 &&
      (leg->scans.empty() || scans_[leg->scans.back()].position <= resumed_position_))
    WARPMAP_TRY(RestoreScanBefore(stored, *leg, turn));
  aligner_.Add(leg->is_pinned ? BlindIfLeftOut(stored).Placed() : scan, leg->facts);
  FedScan& fed = Note(position, stored, *leg);
  WARPMAP_ASSIGN(fed.keyframe, turn.journal.KeyframeOf(position));
  if (position > resumed_position_ ||
      scan.seq + 1 == turn.view->journal.sources.Get(scan.source).next_seq)
    newest_legs_[scan.source] = leg;
  return {};
}

Status AlignmentRun::RestoreScanBefore(const StoredScan& stored, const Leg& leg,
                                       const EditTurn& turn) {
  WARPMAP_ASSIGN(const std::optional<JournalEntry> before,
                 turn.journal.FindBefore(leg.source, stored.scan.seq));
  if (!before || before->scan()->drive != leg.drive || before->scan()->held != stored.held ||
      (!leg.scans.empty() && scans_[leg.scans.back()].position == before->position)) {
    return {};
  }
  WARPMAP_ASSIGN(const std::optional<uint64_t> keyframe, turn.journal.KeyframeOf(before->position));
  if (keyframe.value_or(0) == 0) return {};
  return Restore(before->position, *before->scan(), *keyframe, Role::kStart, turn);
}

Status AlignmentRun::Restore(uint64_t position, const StoredScan& stored, uint64_t keyframe,
                             Role role, const EditTurn& turn) {
  WARPMAP_ASSIGN(Leg* const leg, LegOf(stored, turn));
  StoredScan usable = BlindIfLeftOut(stored);
  aligner_.Restore(leg->is_pinned ? std::move(usable).Placed() : usable.scan,
                   stored.PlacedPose().pose, leg->facts);
  FedScan& fed = Note(position, stored, *leg);
  fed.role = role;
  fed.keyframe = fed.own_keyframe = keyframe;
  leg->has_stored_scans = true;
  return {};
}

AlignmentRun::FedScan& AlignmentRun::Note(uint64_t position, const StoredScan& stored, Leg& leg) {
  leg.scans.push_back(scans_.size());
  return scans_.emplace_back(FedScan{position,
                                     &leg,
                                     {stored.scan.pose, stored.scan.covariance},
                                     stored.aligned,
                                     stored.held,
                                     stored.is_unverified});
}

void AlignmentRun::NoteRetired(const JournalState& journal) {
  if (std::exchange(retired_scans_, journal.base.retired_scans) == journal.base.retired_scans)
    return;
  for (size_t index = 0; index < scans_.size(); ++index) {
    FedScan& scan = scans_[index];
    if (scan.held || scan.position > journal.base.last_position) continue;
    scan.is_retired = true;
    aligner_.Freeze(index);
  }
}

bool AlignmentRun::Outlived(const JournalState& journal) const {
  // Resuming costs about as much as this many scans for each keyframe.
  constexpr size_t kScansPerKeyframe = 8;
  constexpr size_t kFewestScans = 2048;
  const size_t worth_it =
      std::max({kFewestScans, kScansPerKeyframe * aligner_.keyframes(), resumed_scans_});
  return journal.base.last_position > position_ || scans_.size() > resumed_scans_ + worth_it;
}

}  // namespace warpmap
