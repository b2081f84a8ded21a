#include "server/maps/retention.h"

#include "common/support/errors.h"
#include "server/maps/entry_fold.h"

namespace warpmap {
namespace {

/// Whether a map is far over its limit of scans, and they have come at least half as fast as they
/// were retired.
bool IsOutrun(const MapView& start, const MapView& now) {
  const auto most = static_cast<uint64_t>(now.settings.max_scans);
  const uint64_t arrived = now.journal.mark.last_position - start.journal.mark.last_position;
  const uint64_t retired = now.journal.base.retired_scans - start.journal.base.retired_scans;
  return most > 0 && now.journal.FoldedScans() > most + most / 2 && 2 * arrived >= retired;
}

bool IsOverItsLimit(const MapView& view) {
  const auto most = static_cast<uint64_t>(view.settings.max_scans);
  return most > 0 && view.journal.FoldedScans() > most + most / 10;
}

uint64_t LastRetirable(const MapView& view) {
  return view.settings.align_live ? view.journal.alignment.position
                                  : view.journal.mark.last_position;
}

size_t BytesOfScan(const Scan& scan) {
  const size_t per_beam = sizeof(float) + (scan.cloud ? sizeof(CloudColumn) : 0);
  return sizeof(Scan) + per_beam * scan.ranges.size();
}

}  // namespace

Status Retention::Retire(uint64_t keep, const Interruption& caller) {
  return lock_.TakeTurn("retiring scans", caller, [&](const EditTurn& turn) -> Status {
    DiskSpace::Rescue rescue(space_);
    if (const uint64_t scans = turn.view->journal.FoldedScans(); scans > keep)
      WARPMAP_TRY(RetireOldest(scans - keep, turn, rescue));
    rescue.GiveBack();
    return {};
  });
}

void Retention::RetireIfDue() {
  const auto view = thread_.view();
  Status outcome;
  if (IsOverItsLimit(*view) && LastRetirable(*view) > view->journal.base.last_position) {
    outcome = Retire(view->settings.max_scans, Uninterrupted);
  }
  const Status aligning = health_.Outcome(MapTask::kAlignment);
  if (outcome && !aligning && IsOverItsLimit(*thread_.view()))
    outcome = KeptUnaligned(aligning.error());
  if (thread_.CheckOpen()) health_.Report(MapTask::kRetention, outcome);
}

Status Retention::RetireOldest(uint64_t count, const EditTurn& turn, DiskSpace::Rescue& rescue) {
  // Each step is brief for the scans that wait, and fits into the reserve.
  constexpr size_t kStepBytes = size_t{1} << 20U;
  TileMap base = turn.base;
  std::vector<JournalEntry> retiring;
  std::vector<JournalEntry> forgets;
  size_t bytes = 0;
  bool outrun = false;
  bool is_done = false;
  const auto step = [&]() -> Status {
    WARPMAP_TRY(turn.interruption());
    const TileMap before = base;
    bool folded = false;
    const auto fold = [&] {
      return std::exchange(folded, true) ? Status()
                                         : FoldEntries(turn.view->settings, retiring, base);
    };
    // Senders that outrun retention must wait for it, or the journal would grow without bound.
    if (!outrun) WARPMAP_TRY(fold());
    WARPMAP_TRY(rescue.Change([&](MapWriter& writer) -> Status {
      WARPMAP_TRY(turn.CheckCurrent(writer));
      WARPMAP_TRY(fold());
      return writer.Retire(retiring, base, base.Replaced(before));
    }));
    if (rescue.under_way()) rescue.GiveBack();
    outrun = IsOutrun(*turn.view, *thread_.view());
    retiring.clear();
    bytes = 0;
    return {};
  };
  const auto add = [&](JournalEntry&& entry) -> Status {
    if (!IsFolded(entry)) return {};
    // A forget can still be removed until a scan after it is retired.
    if (entry.scan() == nullptr) return forgets.push_back(std::move(entry)), Status();
    // One that is about to be taken out of the map must not be baked in, nor anything after it.
    const Drive* drive = turn.view->journal.drives.Find(entry.scan()->drive);
    is_done = count == 0 || (drive != nullptr && drive->is_unsettled && drive->is_held());
    if (is_done) return Error{ErrorCode::kCancelled, "only to end the walk"};
    --count;
    bytes += BytesOfScan(entry.scan()->scan);
    for (JournalEntry& forget : std::exchange(forgets, {})) retiring.push_back(std::move(forget));
    retiring.push_back(std::move(entry));
    // Between two steps, a whole queue of scans can get in.
    const bool enough = !outrun || std::cmp_greater(retiring.size(), 4 * limits_.queued_scans);
    return bytes >= kStepBytes && enough ? step() : Status();
  };
  const Status added = turn.journal.ForEach(0, add, LastRetirable(*turn.view));
  if (!is_done) WARPMAP_TRY(added);
  return retiring.empty() ? Status() : step();
}

Error KeptUnaligned(const Error& alignment_failure) {
  return MakeError(ErrorCode::kFailedPrecondition,
                   "scans that are not aligned yet were kept, because live alignment fails: {}. To "
                   "retire them as they are, first run `warpmap rebuild --set align.live=false`",
                   alignment_failure.message);
}

}  // namespace warpmap
