#pragma once

#include "server/store/store.h"

namespace warpmap {

/// A snapshot in an SQLite file of its own, with a row for each sector.
class SnapshotFile final : public SnapshotCache {
 public:
  explicit SnapshotFile(std::filesystem::path path) : path_(std::move(path)) {}

  Result<Snapshot> Load(const JournalState& journal) override;
  Status Save(const TileMap& tiles, const JournalMark& mark) override;
  std::optional<JournalMark> mark() const override { return saved_mark_; }
  void Remove() override;

 private:
  void Remember(const TileMap& tiles, const JournalMark& mark);
  Result<Snapshot> Read(const JournalState& journal);

  std::filesystem::path path_;
  std::optional<JournalMark> saved_mark_;
  absl::flat_hash_map<TileKey, uint64_t> saved_stamps_;
};

}  // namespace warpmap
