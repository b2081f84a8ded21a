#pragma once

#include <warpmap/map_info.h>

#include "common/support/shared_map.h"
#include "server/store/alignment_state.h"
#include "server/store/drive_state.h"
#include "server/store/mark_state.h"

namespace warpmap {

/// A point in a journal's history.
struct JournalMark {
  /// Drawn at random whenever the past changes. While it stays, entries are only appended.
  uint64_t revision = 0;
  uint64_t last_position = 0;  ///< Of the newest entry. Positions rise and are never used twice.

  bool operator==(const JournalMark&) const = default;
};

/// The tiles that a map's fold starts from: an imported map, and the scans that have been retired.
struct BaseState {
  double resolution = 0;  ///< Of its cells, which a rebuild leaves as they are.
  uint64_t tiles = 0;
  uint64_t last_position = 0;  ///< Of the newest entry in it. Held scans stay behind it.
  uint64_t retired_scans = 0;
};

/// Everything in a journal but its entries and its base.
struct JournalState {
  uint64_t version = 0;
  JournalMark mark;
  SharedMap<SourceInfo> sources;
  uint64_t scans = 0;  ///< Of all sources together.
  SettingValues settings;
  BaseState base;
  JournalMark intact;  ///< Of an older revision, up to which no entry has changed since.
  AlignmentState alignment;
  DriveState drives;
  MarkState marks;
  /// Drawn at random when the map is made or restored. A map of an older format takes its revision.
  uint64_t identity = 0;

  /// Those that are folded into the tiles.
  uint64_t FoldedScans() const { return scans - drives.held_scans(); }

  /// Whether tiles that were folded up to that mark fit a beginning of the journal.
  bool Continues(const JournalMark& earlier) const {
    return (earlier.revision == mark.revision || earlier == intact) &&
           earlier.last_position >= base.last_position &&
           earlier.last_position <= mark.last_position;
  }
};

}  // namespace warpmap
