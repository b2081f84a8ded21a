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

void Refold::CarryAnew(JournalEntry& entry) {
  StoredScan* stored = entry.scan();
  if (stored == nullptr || !alignment_ || entry.position <= alignment_->position) return;
  const Scan& scan = stored->scan;
  const std::optional<UncertainPose> aligned = CarryForward(scan, limits_, *alignment_);
  if (std::exchange(stored->aligned, aligned) != aligned)
    carried_[entry.position] = {scan.source, UncertainPose{scan.pose, scan.covariance}, aligned};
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
    CarryAnew(entry);
    return batcher.Add(std::move(entry));
  };
  WARPMAP_TRY(journal.ForEach(history_.position(), add, position));
  WARPMAP_TRY(batcher.Flush());
  history_.Advance(position);
  return {};
}

}  // namespace warpmap
