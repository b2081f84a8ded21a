#include "server/store/sqlite/snapshot_file.h"

#include "common/support/bytes.h"
#include "common/support/errors.h"
#include "common/support/sqlite.h"
#include "server/mapping/evidence.h"
#include "server/store/tile_record.h"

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

struct Head {
  uint64_t fold_version = 0;
  uint64_t tiles = 0;
  JournalMark mark;
};

Error Unusable(std::string_view why) { return {ErrorCode::kDataLoss, std::string(why)}; }

std::string EncodeSector(TileKey key, const TileMap::Sector& sector) {
  std::string bytes;
  bytes.reserve(sector.count * (sizeof(TileKey) + sizeof(Tile)) + sizeof(uint32_t));
  for (size_t slot = 0; slot < sector.tiles.size(); ++slot) {
    if (sector.tiles[slot]) AppendTile(bytes, TileMap::TileAt(key, slot), *sector.tiles[slot]);
  }
  Seal(bytes);
  return bytes;
}

Status DecodeSector(std::string_view bytes, TileMap& tiles) {
  const std::optional<std::string_view> content = Unseal(bytes);
  if (!content) return Unusable("a sector fails its checksum");
  std::vector<TileChange> changes;
  for (ByteReader reader(*content); !reader.rest().empty();) {
    std::optional<TileChange> tile = ReadTile(reader);
    if (!tile) return Unusable("a tile is damaged");
    changes.push_back(std::move(*tile));
  }
  tiles.Apply(changes);
  return {};
}

Status DeleteVanishedSectors(Database& database, const TileMap& tiles) {
  std::vector<TileKey> vanished;
  WARPMAP_TRY(database.Run("SELECT x, y FROM sectors", {}, [&](const Row& row) -> Status {
    const TileKey key = {static_cast<int32_t>(row.Integer(0)),
                         static_cast<int32_t>(row.Integer(1))};
    if (!tiles.sectors().contains(key)) vanished.push_back(key);
    return {};
  }));
  for (const TileKey key : vanished) {
    WARPMAP_TRY(database.Run("DELETE FROM sectors WHERE x = ? AND y = ?",
                             {int64_t{key.x}, int64_t{key.y}}));
  }
  return {};
}

}  // namespace

Result<Snapshot> SnapshotFile::Load(const JournalState& journal) {
  Result<Snapshot> snapshot = Read(journal);
  // One that is ahead of the journal would seem to fit once other scans had filled the gap.
  if (!snapshot) Remove();
  return snapshot;
}

Result<Snapshot> SnapshotFile::Read(const JournalState& journal) {
  std::error_code ignored;
  if (!std::filesystem::exists(path_, ignored)) return Unusable("there is none");
  WARPMAP_ASSIGN(Database database, Database::Open(path_, Database::Mode::kReadWrite));
  WARPMAP_TRY(database.Script(kSetUp));
  Head head;
  WARPMAP_TRY(database.Run("SELECT content FROM head", {}, [&](const Row& row) -> Status {
    head = ByteReader(Unseal(row.Bytes(0)).value_or("")).Read<Head>();
    return {};
  }));
  if (head.fold_version != kFoldVersion) {
    return Unusable("it is damaged or from another release");
  }
  if (head.mark.last_position > journal.mark.last_position) {
    return Unusable("it holds scans that the journal lacks. Was an older journal put back?");
  }
  if (!journal.Continues(head.mark)) return Unusable("the scans have been edited or retired since");
  Snapshot snapshot = {.tiles = {}, .mark = head.mark};
  WARPMAP_TRY(database.Run("SELECT content FROM sectors", {}, [&](const Row& row) {
    return DecodeSector(row.Bytes(0), snapshot.tiles);
  }));
  if (snapshot.tiles.size() != head.tiles) return Unusable("tiles are missing");
  Remember(snapshot.tiles, head.mark);
  return snapshot;
}

Status SnapshotFile::Save(const TileMap& tiles, const JournalMark& mark) {
  if (saved_mark_ == mark) return {};
  if (!std::exchange(saved_mark_, std::nullopt)) Remove();
  WARPMAP_ASSIGN(Database database, Database::Open(path_, Database::Mode::kCreate));
  WARPMAP_TRY(database.Transact([&]() -> Status {
    WARPMAP_TRY(database.Script(kSetUp));
    WARPMAP_TRY(DeleteVanishedSectors(database, tiles));
    for (const auto& [key, sector] : tiles.sectors()) {
      if (saved_stamps_[key] == sector->stamp) continue;
      WARPMAP_TRY(
          database.Run("REPLACE INTO sectors VALUES (?, ?, ?)",
                       {int64_t{key.x}, int64_t{key.y}, sqlite::Blob{EncodeSector(key, *sector)}}));
    }
    std::string head;
    Append(head, Head{kFoldVersion, tiles.size(), mark});
    Seal(head);
    return database.Run("REPLACE INTO head (rowid, content) VALUES (1, ?)", {sqlite::Blob{head}});
  }));
  Remember(tiles, mark);
  return {};
}

void SnapshotFile::Remove() {
  sqlite::RemoveDatabase(path_);
  saved_mark_.reset();
  saved_stamps_.clear();
}

void SnapshotFile::Remember(const TileMap& tiles, const JournalMark& mark) {
  saved_mark_ = mark;
  saved_stamps_.clear();
  for (const auto& [key, sector] : tiles.sectors()) saved_stamps_[key] = sector->stamp;
}

}  // namespace warpmap
