#include "server/store/drive_state.h"

#include <fmt/format.h>

#include <algorithm>

namespace warpmap {

std::string DriveState::KeyOf(uint64_t id) { return fmt::format("{:012x}", id); }

void DriveState::Set(const Drive& drive) {
  if (const Drive* old = Find(drive.id)) Count(*old, -1);
  Count(drive, 1);
  last_id = std::max(last_id, drive.id);
  if (!drive.name.empty() && named_.Get(drive.name) < drive.id) named_.Set(drive.name, drive.id);
  drives_.Set(KeyOf(drive.id), drive);
}

void DriveState::Erase(uint64_t id) {
  const Drive* old = Find(id);
  if (old == nullptr) return;
  Count(*old, -1);
  if (named_.Get(old->name) == id) named_.Erase(old->name);
  drives_.Erase(KeyOf(id));
}

void DriveState::Count(const Drive& drive, int sign) {
  held_scans_ += sign * drive.held_scans;
  if (drive.is_held()) held_drives_ += sign;
  if (drive.is_unsettled) unsettled_drives_ += sign;
}

std::vector<DriveInfo> NewestOfEachStanding(const std::vector<DriveInfo>& drives) {
  constexpr ptrdiff_t kMost = 100;
  std::vector<DriveInfo> chosen;
  for (const DriveStanding standing :
       {DriveStanding::kHeld, DriveStanding::kNotJoined, DriveStanding::kPlaced}) {
    ptrdiff_t left = std::ranges::count(drives, standing, &DriveInfo::standing);
    for (const DriveInfo& drive : drives) {
      if (drive.standing == standing && left-- <= kMost) chosen.push_back(drive);
    }
  }
  return chosen;
}

bool DriveCensus::Matches(const DriveState& drives) const {
  decltype(counts_) stated;
  for (const auto& [key, drive] : drives.all()) {
    if (drive.scans + drive.held_scans > 0) stated[drive.id] = {drive.scans, drive.held_scans};
  }
  return stated == counts_;
}

}  // namespace warpmap
