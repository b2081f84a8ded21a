#include "server/maps/snapshot_keeper.h"

#include "common/support/catching.h"

namespace warpmap {

void SnapshotKeeper::Save(const MapView& view) {
  JournalMark mark = view.journal.mark;
  if (mark.last_position == 0) return;
  // A checkpoint stays of use when recent scans are edited, and gives the next start one to edit
  // from.
  const bool settled = view.journal.scans > kLongJournal && view.checkpoint;
  if (settled) mark.last_position = view.checkpoint->position();
  Status saved =
      Catching([&] { return cache_->Save(settled ? view.checkpoint->tiles() : view.tiles, mark); });
  if (!saved) saved = Within("no snapshot, so the next start will be slower", saved.error());
  health_.Report(MapTask::kSnapshot, saved);
}

void SnapshotKeeper::SaveIfDue(const MapView& view) {
  const JournalState& state = view.journal;
  const uint64_t saved =
      std::max(cache_->mark().value_or(JournalMark{}).last_position, state.base.last_position);
  if (state.mark.last_position > saved + kLongJournal + view.tiles.size() / 8) Save(view);
}

std::optional<JournalMark> SnapshotKeeper::MarkBefore(uint64_t position) const {
  const std::optional<JournalMark> mark = cache_->mark();
  return mark && mark->last_position < position ? mark : std::nullopt;
}

}  // namespace warpmap
