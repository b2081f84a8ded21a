#pragma once

#include <warpmap/drive.h>
#include <warpmap/sweep_timing.h>

#include <map>
#include <string>
#include <string_view>

#include "common/support/shared_map.h"
#include "server/store/alignment_state.h"

namespace warpmap {

/// How far the comparison of a new drive with the map has got.
struct DriveCheck {
  double credit = 0;  ///< The sum of its scans' votes: above 0 for agreeing, below for not.
  uint32_t checks = 0;
  uint32_t unchecked = 0;  ///< Scans since the last check.
  Pose last{};             ///< The reported pose of the last scan that was checked.
  Pose slip{};             ///< From where that scan claimed to be, to where it fitted.

  bool operator==(const DriveCheck&) const = default;
};

/// A stretch of scans whose reported poses share one frame.
struct Drive {
  uint64_t id = 0;       ///< From 1 up, and never used twice in a map.
  std::string source{};  ///< With the next two, of its first scan.
  uint64_t first_seq = 0;
  Pose first_pose{};
  std::string name{};  ///< Scan::drive.

  DriveStanding standing = DriveStanding::kPlaced;
  DriveStanding unaligned_standing = DriveStanding::kPlaced;  ///< What undoing gives back.
  /// It has been held or released under way, and its earlier scans have yet to follow.
  bool is_unsettled = false;
  std::optional<DriveCheck> check{};  ///< Absent once its scans are no longer checked.
  std::optional<Pose> frame{};        ///< Where a person has put the frame of its reported poses.

  // The journal keeps these.
  uint64_t scans = 0;
  uint64_t held_scans = 0;
  std::optional<Anchor> retired{};  ///< Of its newest retired scan.

  bool is_held() const { return standing == DriveStanding::kHeld; }
  DriveInfo Info() const { return {source, first_seq, standing, scans}; }
  bool operator==(const Drive&) const = default;
};

/// Where a source has got to.
struct SourceProgress {
  uint64_t drive = 0;      ///< Of its newest scan. It may have been removed since.
  uint64_t old_drive = 0;  ///< Of those of its scans that format 1 or 2 stored, which name none.
  std::optional<Pose> last{};           ///< As reported.
  double usual_step = 0;                ///< Metres between its scans.
  std::optional<SweepTiming> timing{};  ///< Of its newest scan that had one.

  bool operator==(const SourceProgress&) const = default;
};

/// A journal's drives. Copies share what neither has changed.
class DriveState {
 public:
  /// Null if there is none. It lasts until the next change.
  const Drive* Find(uint64_t id) const { return drives_.Find(KeyOf(id)); }
  const Drive* NewestOf(std::string_view source) const { return Find(sources.Get(source).drive); }
  const Drive* NewestNamed(std::string_view name) const { return Find(named_.Get(name)); }

  void Set(const Drive& drive);
  void Erase(uint64_t id);

  /// By rising id.
  const SharedMap<Drive>& all() const { return drives_; }
  uint64_t held_scans() const { return held_scans_; }
  uint64_t held_drives() const { return held_drives_; }
  bool has_unsettled() const { return unsettled_drives_ > 0; }

  static std::string KeyOf(uint64_t id);

  uint64_t last_id = 0;
  SharedMap<SourceProgress> sources;

 private:
  void Count(const Drive& drive, int sign);

  SharedMap<Drive> drives_;
  SharedMap<uint64_t> named_;
  uint64_t held_scans_ = 0;
  uint64_t held_drives_ = 0;
  uint64_t unsettled_drives_ = 0;
};

/// The last hundred held drives, then as many that are not joined, then as many placed ones.
std::vector<DriveInfo> NewestOfEachStanding(const std::vector<DriveInfo>& drives);

/// Counts scans by their drives, to check what was stored.
class DriveCensus {
 public:
  void Add(uint64_t drive, bool held) {
    ++counts_[drive].first;
    if (held) ++counts_[drive].second;
  }

  bool Matches(const DriveState& drives) const;

 private:
  std::map<uint64_t, std::pair<uint64_t, uint64_t>> counts_;  ///< Of all scans, and the held.
};

}  // namespace warpmap
