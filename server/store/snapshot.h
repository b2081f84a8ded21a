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

  /// The snapshot, if it is whole and folds a beginning of the journal that is now in this state.
  /// Any other is deleted.
  Result<Snapshot> Load(const JournalState& journal);

  /// Atomically. Only the sectors that have changed since the last load or save are written.
  Status Save(const TileMap& tiles, const JournalMark& mark);

  /// Absent while the file's content is unknown.
  const std::optional<JournalMark>& mark() const { return saved_mark_; }

  void Remove();

 private:
  void Remember(const TileMap& tiles, const JournalMark& mark);
  Result<Snapshot> Read(const JournalState& journal);

  std::filesystem::path path_;
  std::optional<JournalMark> saved_mark_;
  absl::flat_hash_map<TileKey, uint64_t> saved_stamps_;
};

}  // namespace warpmap
