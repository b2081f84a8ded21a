#pragma once

#include "server/store/sector_snapshot.h"

namespace warpmap {

/// A snapshot in an SQLite file of its own.
class SnapshotFile final : public SectorSnapshot {
 public:
  explicit SnapshotFile(std::filesystem::path path) : path_(std::move(path)) {}

 private:
  Status ReadRecords(const RecordVisitor& head, const RecordVisitor& sector) override;
  Status WriteRecords(const Difference& difference) override;
  Status EraseRecords() override;

  std::filesystem::path path_;
};

}  // namespace warpmap
