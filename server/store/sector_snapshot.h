#pragma once

#include "server/store/store.h"

namespace warpmap {

/// A snapshot as a head and a record for each sector. A back end stores those.
class SectorSnapshot : public SnapshotCache {
 public:
  Result<Snapshot> Load(const JournalState& journal) final;
  Status Save(const TileMap& tiles, const JournalMark& mark) final;
  std::optional<JournalMark> mark() const final { return saved_mark_; }
  void Remove() final;

 protected:
  using RecordVisitor = std::function<Status(std::string_view)>;

  /// What one save changes.
  struct Difference {
    std::string head;
    std::vector<TileKey> vanished;
    std::vector<TileKey> changed;
    std::function<std::string(TileKey)> encode;  ///< A changed sector.
  };

 private:
  /// Visits the head, if there is one, and then each sector, until a visit fails.
  virtual Status ReadRecords(const RecordVisitor& head, const RecordVisitor& sector) = 0;
  /// Atomically.
  virtual Status WriteRecords(const Difference& difference) = 0;
  virtual Status EraseRecords() = 0;

  Result<Snapshot> Read(const JournalState& journal);
  void Remember(const TileMap& tiles, const JournalMark& mark);

  std::optional<JournalMark> saved_mark_;
  absl::flat_hash_map<TileKey, uint64_t> saved_stamps_;
};

}  // namespace warpmap
