#include "server/store/sqlite/snapshot_file.h"

#include "common/support/errors.h"
#include "common/support/sqlite.h"

namespace warpmap {
namespace {

using sqlite::Database;
using sqlite::Row;

constexpr const char* kSetUp = R"sql(
  PRAGMA page_size = 32768;
  PRAGMA cache_size = -256;
  CREATE TABLE IF NOT EXISTS head (content BLOB);
  CREATE TABLE IF NOT EXISTS sectors (x INTEGER, y INTEGER, content BLOB, PRIMARY KEY (x, y));
)sql";

}  // namespace

Status SnapshotFile::ReadRecords(const RecordVisitor& head, const RecordVisitor& sector) {
  std::error_code ignored;
  if (!std::filesystem::exists(path_, ignored)) return {};
  WARPMAP_ASSIGN(Database database, Database::Open(path_, Database::Mode::kReadWrite));
  WARPMAP_TRY(database.Script(kSetUp));
  WARPMAP_TRY(database.Run("SELECT content FROM head", {},
                           [&](const Row& row) { return head(row.Bytes(0)); }));
  return database.Run("SELECT content FROM sectors", {},
                      [&](const Row& row) { return sector(row.Bytes(0)); });
}

Status SnapshotFile::WriteRecords(const Difference& difference) {
  WARPMAP_ASSIGN(Database database, Database::Open(path_, Database::Mode::kCreate));
  return database.Transact([&]() -> Status {
    WARPMAP_TRY(database.Script(kSetUp));
    for (const TileKey key : difference.vanished) {
      WARPMAP_TRY(database.Run("DELETE FROM sectors WHERE x = ? AND y = ?",
                               {int64_t{key.x}, int64_t{key.y}}));
    }
    for (const TileKey key : difference.changed) {
      WARPMAP_TRY(
          database.Run("REPLACE INTO sectors VALUES (?, ?, ?)",
                       {int64_t{key.x}, int64_t{key.y}, sqlite::Blob{difference.encode(key)}}));
    }
    return database.Run("REPLACE INTO head (rowid, content) VALUES (1, ?)",
                        {sqlite::Blob{difference.head}});
  });
}

Status SnapshotFile::EraseRecords() {
  sqlite::RemoveDatabase(path_);
  return {};
}

}  // namespace warpmap
