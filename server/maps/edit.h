#pragma once

#include <set>

#include "common/support/interruption.h"
#include "server/mapping/map_settings.h"
#include "server/store/journal.h"

namespace warpmap {

/// A change to a map's past.
struct Edit {
  std::map<uint64_t, ScanChange> scans{};  ///< By position.
  std::optional<MapSettings> settings{};
  std::optional<TileMap> base{};  ///< Replaces the base.
  /// Replaces the journal's. The scans beyond `last_seen` are then carried forward anew.
  std::optional<AlignmentState> alignment{};

  /// See Journal::KeyframeOf(). By position.
  std::map<uint64_t, uint64_t> keyframes{};

  /// The sources whose anchor is among the scans that it corrects or removes.
  std::set<std::string> lost_anchors{};

  /// Whether every tile is folded again from the base.
  bool starts_over = false;
  /// Drives as it has decided them, by their ids. `scans` holds what follows from that up to the
  /// position `last_seen`. Their later scans are placed anew.
  std::map<uint64_t, Drive> drives{};
  uint64_t last_seen = 0;

  std::optional<StoredMark> removed_forget{};  ///< In an edit that changes no scan.

  /// The position of the oldest entry that it may change; 0 if it starts over or changes none.
  uint64_t FirstPosition() const;

  /// Makes the entry what the edit will leave of it.
  void ApplyTo(JournalEntry& entry) const;
};

}  // namespace warpmap
