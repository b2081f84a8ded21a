#include "server/maps/refold.h"

#include "common/support/errors.h"
#include "server/maps/carry_forward.h"
#include "server/maps/entry_fold.h"

namespace warpmap {

Refold::Refold(TileHistory start, const MapSettings& settings, const Edit& edit,
               std::optional<TileSet> only, size_t most_bytes, const ScanLimits& limits)
    : history_(std::move(start)),
      start_(history_.position()),
      settings_(settings),
      edit_(edit),
      only_(std::move(only)),
      most_bytes_(most_bytes),
      limits_(limits),
      alignment_(edit.alignment) {
  if (only_) near_.emplace(*only_);
}

void Refold::CarryAnew(JournalEntry& entry, const DriveState& drives) {
  StoredScan* stored = entry.scan();
  if (stored == nullptr || entry.position <= edit_.last_seen) return;
  const auto decided = edit_.drives.find(stored->drive);
  const bool is_decided = decided != edit_.drives.end();
  if (!is_decided && !alignment_) return;
  // A reader does not know the drives that have begun since, but nobody has placed those by hand.
  const Drive begun = {.id = stored->drive};
  const Drive* known = drives.Find(stored->drive);
  const Drive& drive = is_decided ? decided->second : known != nullptr ? *known : begun;

  ScanChange change = ScanChange::None(*stored);
  if (is_decided) change.held = drive.is_held();
  AlignmentState none;
  change.aligned =
      change.held ? std::nullopt
                  : CarryForward(stored->scan, drive, limits_, alignment_ ? *alignment_ : none);
  if (change.held == stored->held && change.aligned == stored->aligned) return;
  change.ApplyTo(*stored);
  carried_[entry.position] = std::move(change);
}

Status Refold::CheckFits(const TileMap& tiles) const {
  if (tiles.units() * TileMap::kBytesPerTile <= most_bytes_) return {};
  return MakeError(
      ErrorCode::kResourceExhausted,
      "the map would outgrow its limit of {} MB (limits.max_map_megabytes); nothing was changed",
      most_bytes_ >> 20U);
}

Status Refold::CatchUp(Journal& journal, uint64_t position, const Interruption& interruption) {
  const auto fold = [&](const EvidenceList& evidence,
                        std::span<const uint64_t> positions) -> Status {
    WARPMAP_TRY(interruption());
    history_.Fold(evidence, positions, only());
    return CheckFits(history_.tiles());
  };
  EntryBatcher batcher(settings_, fold, near_ ? &*near_ : nullptr);
  const auto add = [&](JournalEntry&& entry) {
    edit_.ApplyTo(entry);
    CarryAnew(entry, journal.state().drives);
    return batcher.Add(std::move(entry));
  };
  WARPMAP_TRY(journal.ForEach(history_.position(), add, position));
  WARPMAP_TRY(batcher.Flush());
  history_.Advance(position);
  return {};
}

}  // namespace warpmap
