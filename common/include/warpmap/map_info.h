#pragma once

#include <warpmap/drive.h>
#include <warpmap/pose.h>
#include <warpmap/setting_values.h>
#include <warpmap/sweep_timing.h>

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

namespace warpmap {

/// The map that every server has, and that an empty name stands for.
inline constexpr const char* kDefaultMap = "default";

struct SourceInfo {
  std::string name{};
  uint64_t scans = 0;
  uint64_t next_seq = 0;  ///< One more than the highest seq that the source has ever stored.
  /// Where alignment has put the frame of its reported poses, as of its newest scan: the robot is
  /// at Compose(*correction, its own pose). Absent unless its error is of a kind that persists.
  std::optional<Pose> correction{};
  /// Metres: one standard deviation of where its newest aligned scan lies in the map's frame. 0 if
  /// it has not been aligned.
  double frame_deviation = 0;
  std::optional<SweepTiming> timing{};  ///< That of its newest scan which had one.

  bool operator==(const SourceInfo&) const = default;
};

/// Work of the server's own that failed when it was last tried. docs/operations.md lists the tasks.
struct MapTrouble {
  std::string task{};     ///< Such as "writing". Later releases may add names.
  std::string message{};  ///< For people: the cause and, where there is one, the cure.
};

struct MapInfo {
  std::string name{};
  uint64_t version = 0;  ///< Rises with every change, also across restarts.
  uint64_t scans = 0;
  double resolution = 0;  ///< Metres per cell.
  std::string method{};
  uint64_t tiles = 0;              ///< Tiles in memory.
  std::optional<Region> bounds{};  ///< Holds every observed cell; absent while there is none.
  std::vector<SourceInfo> sources{};
  SettingValues settings{};            ///< Everything that the map is built with.
  uint64_t retired_scans = 0;          ///< Baked into the map's base. `scans` does not count them.
  std::vector<MapTrouble> troubles{};  ///< Empty while all is well.
  uint64_t held_scans = 0;  ///< Those of `scans` that change no cell, as their drives are held.
  /// The drives that are held or not joined: the newest hundred of each, the held ones first.
  std::vector<DriveInfo> unplaced_drives{};
  /// Another map under the same name has another one, as after a delete or a restore. Versions can
  /// be compared only while it stays. 0 from a server that is too old to tell.
  uint64_t identity = 0;
  uint64_t marks = 0;
  uint64_t mark_changes = 0;  ///< Rises whenever a mark is added or removed.
  /// In a list of maps: it is in the server's database, but not open on that server. Its tiles,
  /// bounds and troubles are then not known.
  bool is_closed = false;

  /// Whether a setting such as "frozen" is true.
  bool IsOn(const std::string& setting) const {
    const auto found = settings.find(setting);
    return found != settings.end() && found->second == "true";
  }
};

}  // namespace warpmap
