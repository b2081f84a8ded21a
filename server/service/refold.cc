#include "server/service/refold.h"

#include "common/support/errors.h"
#include "server/service/carry_forward.h"

namespace warpmap {

uint64_t Edit::FirstPosition() const {
  if (starts_over) return 0;
  if (!scans.empty()) return scans.begin()->first;
  return alignment ? alignment->position + 1 : 0;
}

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
               std::optional<TileSet> only, size_t most_bytes, const ScanLimits& limits)
    : history_(std::move(start)),
      start_(history_.position()),
      settings_(settings),
      mapper_(MakeMapper(settings)),
      edit_(edit),
      only_(std::move(only)),
      most_bytes_(most_bytes),
      limits_(limits),
      alignment_(edit.alignment) {
  if (only_) near_.emplace(*only_);
}

void Refold::CarryAnew(StoredScan& stored) {
  if (!alignment_ || stored.position <= alignment_->position) return;
  const Scan& scan = stored.scan;
  const std::optional<UncertainPose> aligned = CarryForward(scan, limits_, *alignment_);
  if (std::exchange(stored.aligned, aligned) != aligned)
    carried_[stored.position] = {scan.source, UncertainPose{scan.pose, scan.covariance}, aligned};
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
    CarryAnew(stored);
    positions.push_back(stored.position);
    return batcher.Add(std::move(stored).Placed());
  };
  WARPMAP_TRY(journal.ForEach(history_.position(), add, position));
  WARPMAP_TRY(batcher.Flush());
  history_.Advance(position);
  return {};
}

}  // namespace warpmap
