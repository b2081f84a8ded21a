#include "server/service/refold.h"

#include "common/support/errors.h"

namespace warpmap {

bool Edit::ApplyTo(StoredScan& stored) const {
  const auto found = scans.find(stored.position);
  if (found == scans.end()) return true;
  const ScanChange& change = found->second;
  if (!change.reported) return false;
  stored.scan.pose = change.reported->pose;
  stored.scan.covariance = change.reported->covariance;
  stored.aligned = change.aligned;
  return true;
}

Refold::Refold(TileHistory start, const MapSettings& settings, const Edit& edit,
               std::optional<TileSet> only, size_t most_bytes)
    : history_(std::move(start)),
      start_(history_.position()),
      settings_(settings),
      mapper_(MakeMapper(settings)),
      edit_(edit),
      only_(std::move(only)),
      most_bytes_(most_bytes) {
  if (only_) near_.emplace(*only_);
}

Status Refold::CatchUp(Journal& journal, uint64_t position, const Interruption& interruption) {
  std::vector<uint64_t> positions;
  ScanBatcher batcher(settings_, [&](std::span<const Scan> scans) -> Status {
    WARPMAP_TRY(interruption());
    history_.Fold(ExamineScans(*mapper_, scans, near_ ? &*near_ : nullptr),
                  std::exchange(positions, {}), only());
    if (history_.tiles().size() * TileMap::kBytesPerTile <= most_bytes_) return {};
    return MakeError(
        ErrorCode::kResourceExhausted,
        "the map would outgrow its limit of {} MB (limits.max_map_megabytes); nothing was changed",
        most_bytes_ >> 20U);
  });
  const auto add = [&](StoredScan&& stored) {
    if (!edit_.ApplyTo(stored)) return Status();
    positions.push_back(stored.position);
    return batcher.Add(std::move(stored).Placed());
  };
  WARPMAP_TRY(journal.ForEach(history_.position(), add, position));
  WARPMAP_TRY(batcher.Flush());
  history_.Advance(position);
  return {};
}

}  // namespace warpmap
