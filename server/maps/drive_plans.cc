#include "server/maps/drive_plans.h"

#include "common/support/errors.h"
#include "common/support/text.h"
#include "server/maps/carry_forward.h"

namespace warpmap {
namespace {

/// Puts the scans of the edit's drives where its decisions alone say. With `all`, it drops the
/// aligned poses of the other drives too.
Status FollowDecisions(const EditTurn& turn, const ScanLimits& limits, bool all, Edit& edit) {
  const JournalState& journal = turn.view->journal;
  edit.last_seen = journal.mark.last_position;
  const auto follow = [&](uint64_t position, const StoredScan& stored) -> Status {
    const auto decided = edit.drives.find(stored.drive);
    if (decided == edit.drives.end() && !all) return turn.interruption();
    const Drive& drive =
        decided == edit.drives.end() ? *journal.drives.Find(stored.drive) : decided->second;
    ScanChange change = ScanChange::None(stored);
    // A corrected pose is a person's or a back end's word on where the scan is in the map.
    const bool is_corrected = stored.IsCorrected();
    if (decided != edit.drives.end()) change.held = drive.is_held() && !is_corrected;
    change.aligned = change.held || is_corrected ? std::nullopt : PlaceByHand(stored.scan, drive);
    change.is_unverified = false;
    if (const auto fault = CheckPose(change.aligned.value_or(UncertainPose{}).pose, limits))
      return Invalid("scan {} would lie out of bounds: {}", stored.scan.seq, fault->message);
    if (change.held != stored.held || change.aligned != stored.aligned) {
      edit.lost_anchors.insert(stored.scan.source);
      edit.scans[position] = std::move(change);
    }
    return turn.interruption();
  };
  return turn.journal.ForEachScan(0, follow, edit.last_seen);
}

}  // namespace

Result<Edit> PlanPlacing(const std::string& source, uint64_t id, const std::optional<Pose>& start,
                         const EditTurn& turn, const ScanLimits& limits) {
  const JournalState& journal = turn.view->journal;
  const Drive* chosen = id == 0 ? journal.drives.NewestOf(source) : journal.drives.Find(id);
  if (chosen == nullptr) {
    return MakeError(ErrorCode::kNotFound,
                     "the map has no scan of source {}; `warpmap info` lists the sources",
                     Quoted(source));
  }
  Drive drive = *chosen;
  bool has_retired = drive.retired.has_value();
  if (drive.id == journal.drives.sources.Get(source).old_drive) {
    WARPMAP_ASSIGN(has_retired, turn.journal.HasRetired(source));
    WARPMAP_ASSIGN(const std::vector<uint64_t> seqs, turn.journal.SeqsOf(source));
    WARPMAP_ASSIGN(const auto first,
                   turn.journal.Find(source, seqs.empty() ? 0 : std::ranges::min(seqs)));
    if (first) drive.first_pose = first->scan()->scan.pose;
  }
  if (has_retired && (start || !drive.is_held())) {
    return MakeError(ErrorCode::kFailedPrecondition,
                     "the first scans of the newest drive of source {} have been retired into the "
                     "map's base, and can no longer move; nothing was changed",
                     Quoted(source));
  }
  drive.standing = drive.unaligned_standing = DriveStanding::kPlaced;
  drive.frame = start ? Compose(*start, Between(drive.first_pose, {})) : Pose{};
  drive.check.reset();
  Edit edit = {.drives = {{drive.id, drive}}};
  WARPMAP_TRY(FollowDecisions(turn, limits, false, edit));
  return edit;
}

Result<Edit> PlanSettling(const EditTurn& turn, const ScanLimits& limits) {
  Edit edit;
  for (const auto& [key, drive] : turn.view->journal.drives.all()) {
    if (drive.is_unsettled) edit.drives[drive.id] = drive;
  }
  if (!edit.drives.empty()) WARPMAP_TRY(FollowDecisions(turn, limits, false, edit));
  return edit;
}

Result<Edit> PlanUndoOfAlignment(const EditTurn& turn, const ScanLimits& limits) {
  const JournalState& journal = turn.view->journal;
  for (const auto& [name, source] : journal.alignment.sources) {
    if (!source.retired) continue;
    return MakeError(ErrorCode::kFailedPrecondition,
                     "aligned scans of source {} have been retired into the map's base, where they "
                     "cannot move back, so the others would no longer fit it; nothing was changed",
                     Quoted(name));
  }
  Edit edit;
  for (auto [key, drive] : journal.drives.all()) {
    if (std::exchange(drive.standing, drive.unaligned_standing) != drive.unaligned_standing)
      edit.drives[drive.id] = drive;
  }
  if (journal.alignment.sources.empty() && edit.drives.empty()) return edit;
  edit.alignment = {.position = journal.mark.last_position};
  WARPMAP_TRY(FollowDecisions(turn, limits, true, edit));
  return edit;
}

}  // namespace warpmap
