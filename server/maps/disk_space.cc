#include "server/maps/disk_space.h"

#include <spdlog/spdlog.h>

#include "common/support/errors.h"

namespace warpmap {

DiskSpace::Rescue::~Rescue() {
  if (!under_way_) return;
  static_cast<void>(
      space_.thread_.Change([](MapWriter& writer) { return writer.RefuseScans(false), Status(); }));
}

Status DiskSpace::Rescue::Change(const std::function<Status(MapWriter&)>& change) {
  return space_.thread_.Change([&](MapWriter& writer) {
    Status status = change(writer);
    if (status || status.error().code != ErrorCode::kResourceExhausted || under_way_) return status;
    under_way_ = true;
    writer.RefuseScans(true);
    space_.store_.ReleaseReserve();
    space_.snapshots_.Discard();
    static_cast<void>(writer.GiveSpaceBack());
    return change(writer);
  });
}

void DiskSpace::Rescue::GiveBack() {
  for (bool more = true; std::exchange(more, false);) {
    const Status status = Change([&](MapWriter& writer) -> Status {
      WARPMAP_ASSIGN(more, writer.GiveSpaceBack());
      return {};
    });
    if (!status) {
      spdlog::warn("map {}: the journal did not shrink: {}", space_.thread_.view()->name,
                   status.error().message);
    }
  }
}

Status DiskSpace::KeepReserve() { return store_.KeepReserve(thread_.view()->tiles.bytes()); }

}  // namespace warpmap
