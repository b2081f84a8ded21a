#pragma once

#include <warpmap/result.h>

#include <filesystem>
#include <optional>

#include "server/grid/tile_map.h"
#include "server/store/journal.h"

namespace warpmap {

struct Snapshot {
  TileMap tiles;
  JournalMark mark;  ///< How much of which journal the tiles hold.
};

/// A map's tiles on disk, so that a restart need not fold every scan. Only a cache: anything wrong
/// with it costs time, never data. For one thread at a time.
class SnapshotFile {
 public:
  explicit SnapshotFile(std::filesystem::path path) : path_(std::move(path)) {}

  /// The snapshot, if it is whole and folds a beginning of the journal that is now at `journal`.
  /// Any other is deleted.
  Result<Snapshot> Load(const JournalMark& journal);

  /// Atomically. `tiles` must descend from those last loaded or saved, as only the sectors that
  /// have changed since are written.
  Status Save(const TileMap& tiles, const JournalMark& mark);

 private:
  Result<Snapshot> Read(const JournalMark& journal);

  std::filesystem::path path_;
  /// Absent while the file's content is unknown.
  std::optional<JournalMark> saved_mark_;
  uint64_t saved_generation_ = 0;
};

}  // namespace warpmap
