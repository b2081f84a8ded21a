#include "server/maps/map_editor.h"

#include "common/support/errors.h"
#include "server/maps/drive_plans.h"
#include "server/maps/edit_plans.h"
#include "server/maps/entry_fold.h"

namespace warpmap {
namespace {

/// The tiles that the changed entries touched before or touch now. Nothing if all are to be folded.
Result<std::optional<TileSet>> DirtyTiles(const Edit& edit, const EditTurn& turn, uint64_t since) {
  std::optional<TileSet> dirty;
  // When most scans move, finding the tiles that they touch costs more than it saves.
  const uint64_t scans = std::min(turn.history.position() - since, turn.view->journal.scans);
  // Nor can it be known yet which tiles the scans that are carried forward will touch.
  if (edit.starts_over || edit.alignment || !edit.drives.empty() || 4 * edit.scans.size() >= scans)
    return dirty;
  dirty.emplace();
  EntryBatcher batcher(turn.view->settings,
                       [&](const EvidenceList& batch, std::span<const uint64_t>) {
                         for (const auto& evidence : batch)
                           dirty->insert(evidence->tiles().begin(), evidence->tiles().end());
                         return turn.interruption();
                       });
  const auto add = [&](JournalEntry&& entry) -> Status {
    WARPMAP_TRY(batcher.Add(entry));
    edit.ApplyTo(entry);
    return batcher.Add(std::move(entry));
  };
  for (const auto& [position, change] : edit.scans)
    WARPMAP_TRY(turn.journal.ForEach(position - 1, add, position));
  if (const auto& forget = edit.removed_forget)
    WARPMAP_TRY(batcher.Add({forget->position, forget->mark}));
  WARPMAP_TRY(batcher.Flush());
  return dirty;
}

uint64_t CountRefolded(const Refold& refold) {
  const TileMap& tiles = refold.history().tiles();
  if (refold.only() == nullptr) return tiles.size();
  return std::ranges::count_if(*refold.only(),
                               [&](TileKey key) { return tiles.Find(key) != nullptr; });
}

}  // namespace

Result<EditSummary> MapEditor::Correct(std::span<const Correction> corrections,
                                       const Interruption& caller) {
  return Apply(
      "correcting poses",
      [&](const EditTurn& turn) { return PlanCorrection(corrections, turn, limits_.scan); },
      caller);
}

Result<EditSummary> MapEditor::Remove(const Removal& removal, const Interruption& caller) {
  return Apply(
      "removing scans", [&](const EditTurn& turn) { return PlanRemoval(removal, turn); }, caller);
}

Result<EditSummary> MapEditor::Rebuild(const SettingValues& changes, const Interruption& caller) {
  return Apply(
      "rebuilding", [&](const EditTurn& turn) { return PlanRebuild(changes, turn); }, caller);
}

Result<EditSummary> MapEditor::Import(const PriorMap& prior, const Interruption& caller) {
  return Apply(
      "importing", [&](const EditTurn& turn) { return PlanImport(prior, turn, limits_); }, caller);
}

Result<EditSummary> MapEditor::UndoAlignment(const Interruption& caller) {
  return Apply(
      "undoing the alignment",
      [&](const EditTurn& turn) { return PlanUndoOfAlignment(turn, limits_.scan); }, caller);
}

Result<EditSummary> MapEditor::Place(const std::string& source, const std::optional<Pose>& start,
                                     const Interruption& caller, uint64_t drive) {
  return Apply(
      "placing a drive",
      [&](const EditTurn& turn) { return PlanPlacing(source, drive, start, turn, limits_.scan); },
      caller);
}

Status MapEditor::SettleDrives(const Interruption& caller) {
  if (!thread_.view()->journal.drives.has_unsettled()) return {};
  WARPMAP_TRY(Apply(
      "", [&](const EditTurn& turn) { return PlanSettling(turn, limits_.scan); }, caller));
  return {};
}

Result<EditSummary> MapEditor::Apply(std::string_view task,
                                     const std::function<Result<Edit>(const EditTurn&)>& plan,
                                     const Interruption& caller) {
  EditSummary summary;
  WARPMAP_TRY(lock_.TakeTurn(task, caller, [&](const EditTurn& turn) -> Status {
    WARPMAP_ASSIGN(const Edit edit, plan(turn));
    WARPMAP_ASSIGN(summary, Make(edit, turn));
    return {};
  }));
  return summary;
}

Result<EditSummary> MapEditor::Make(const Edit& edit, const EditTurn& turn) {
  const JournalState& state = turn.view->journal;
  const MapSettings settings = edit.settings.value_or(turn.view->settings);
  EditSummary summary = {turn.view->version(), edit.scans.size()};
  if (edit.scans.empty() && !edit.settings && !edit.base && !edit.alignment &&
      edit.drives.empty() && edit.keyframes.empty() && !edit.removed_forget)
    return summary;
  TileMap base = edit.base.value_or(turn.base);
  if (settings.resolution != turn.view->settings.resolution) {
    WARPMAP_ASSIGN(base, LoadBase(turn.journal, settings.resolution, limits_.MaxTiles()));
  }
  const uint64_t first = edit.FirstPosition();
  std::optional<Refold> refold;
  if (edit.starts_over || first > 0) {
    TileHistory from = turn.history.Before(first).value_or(TileHistory(base));
    WARPMAP_ASSIGN(std::optional<TileSet> only, DirtyTiles(edit, turn, from.position()));
    refold.emplace(std::move(from), settings, edit, std::move(only),
                   std::max(limits_.MaxMapBytes(), turn.view->tiles.bytes()), limits_.scan);
    // Until little is left, or scans come as fast as they are folded.
    for (uint64_t before = UINT64_MAX;;) {
      const uint64_t newest = thread_.view()->journal.mark.last_position;
      const uint64_t behind = newest - refold->history().position();
      if (behind < 8 || behind >= std::exchange(before, behind)) break;
      WARPMAP_TRY(refold->CatchUp(turn.journal, newest, [&] {
        const auto retired = static_cast<double>(state.base.last_position);
        const auto done = static_cast<double>(refold->history().position()) - retired;
        if (edit.starts_over && done > 0)
          lock_.ShowProgress(done / (static_cast<double>(newest) - retired));
        return turn.interruption();
      }));
    }
  }
  const std::optional<JournalMark> intact = snapshots_.MarkBefore(first);
  const auto commit = [&](MapWriter& writer) -> Status {
    WARPMAP_TRY(turn.CheckCurrent(writer));
    WARPMAP_TRY(writer.Commit(edit, refold ? &*refold : nullptr, base, intact, turn.interruption));
    summary.version = writer.view()->version();
    return {};
  };
  const bool removes = !edit.scans.empty() && !edit.scans.begin()->second.reported;
  DiskSpace::Rescue rescue(space_);
  // A change of settings alone may be what lets retention make room.
  WARPMAP_TRY(removes || !refold ? rescue.Change(commit) : thread_.Change(commit));
  if (!refold) return summary;
  summary.tiles = CountRefolded(*refold);
  if (removes) rescue.GiveBack();
  // Before the answer, so that a kill after it costs no long restart.
  if (!intact && state.scans > SnapshotKeeper::kLongJournal) snapshots_.Save(*thread_.view());
  return summary;
}

}  // namespace warpmap
