#include "server/maps/map_marker.h"

#include "common/marks.h"
#include "common/polygon.h"
#include "common/support/errors.h"

namespace warpmap {
namespace {

Result<StoredMark> RemovableMark(const MapView& view, uint64_t id) {
  const StoredMark* stored = view.journal.marks.Find(id);
  if (stored == nullptr)
    return MakeError(ErrorCode::kNotFound, "the map has no mark {}; `warpmap marks` lists them",
                     id);
  if (!stored->mark.is_permanent) return *stored;
  return MakeError(ErrorCode::kFailedPrecondition,
                   "mark {} is permanent: what it forgot has been retired, along with later scans "
                   "(retention.max_scans). Only a backup still has that; nothing was changed",
                   id);
}

}  // namespace

Result<MapMarker::Added> MapMarker::Add(Mark mark, const Interruption& caller) {
  mark.polygon = WithoutRepeatedCorners(std::move(mark.polygon));
  WARPMAP_TRY(CheckMark(mark));
  Added added;
  const auto add = [&](const std::optional<JournalMark>& intact) {
    return thread_.Change([&](MapWriter& writer) -> Status {
      WARPMAP_ASSIGN(added.id, writer.AddMark(mark, intact, caller));
      added.version = writer.view()->version();
      return {};
    });
  };
  if (mark.kind != MarkKind::kForget) {
    WARPMAP_TRY(add(std::nullopt));
  } else {
    // An edit under way would not know of the new entry.
    WARPMAP_TRY(lock_.TakeTurn("forgetting", caller, [&](const EditTurn& /*turn*/) {
      return add(snapshots_.MarkBefore(UINT64_MAX));
    }));
  }
  return added;
}

Result<uint64_t> MapMarker::Remove(uint64_t id, const Interruption& caller) {
  WARPMAP_ASSIGN(const StoredMark stored, RemovableMark(*thread_.view(), id));
  uint64_t version = 0;
  // Each looks again, as it may have gone by its turn.
  const auto remove_painted = [&](MapWriter& writer) -> Status {
    WARPMAP_TRY(RemovableMark(*writer.view(), id));
    WARPMAP_TRY(writer.RemovePaintedMark(id, caller));
    version = writer.view()->version();
    return {};
  };
  const auto remove_forget = [&](const EditTurn& turn) -> Status {
    Edit edit;
    WARPMAP_ASSIGN(edit.removed_forget, RemovableMark(*turn.view, id));
    WARPMAP_ASSIGN(const EditSummary summary, editor_.Make(edit, turn));
    version = summary.version;
    return {};
  };
  WARPMAP_TRY(stored.mark.kind == MarkKind::kForget
                  ? lock_.TakeTurn("removing a mark", caller, remove_forget)
                  : thread_.Change(remove_painted));
  return version;
}

}  // namespace warpmap
