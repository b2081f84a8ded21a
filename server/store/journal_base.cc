// The part of a Journal that keeps its base, and the names of the scans in that.

#include <bit>

#include "common/support/errors.h"
#include "server/store/journal.h"
#include "server/store/tile_record.h"

namespace warpmap {
namespace {

RetiredRun ReadRun(const sqlite::Row& row) {
  return {std::string(row.Bytes(0)), row.Integer(1), row.Integer(2),
          std::bit_cast<double>(row.Integer(3)), std::bit_cast<double>(row.Integer(4))};
}

}  // namespace

Result<std::optional<RetiredRun>> Journal::FindRetired(std::string_view source, uint64_t seq) {
  std::optional<RetiredRun> found;
  if (state_.base.retired_scans == 0) return found;
  WARPMAP_TRY(database_.Run(
      "SELECT * FROM retired WHERE source = ? AND first_seq <= ? ORDER BY first_seq DESC LIMIT 1",
      {source, seq}, [&](const sqlite::Row& row) {
        if (row.Integer(2) >= seq) found = ReadRun(row);
        return Status();
      }));
  return found;
}

Result<bool> Journal::HasRetired(std::string_view source) {
  if (state_.base.retired_scans == 0) return false;
  WARPMAP_ASSIGN(const uint64_t any,
                 database_.Integer("SELECT 1 FROM retired WHERE source = ? LIMIT 1", {source}));
  return any != 0;
}

Status Journal::ForEachRetired(const std::function<Status(const RetiredRun&)>& visit) {
  if (format_ < 2) return {};
  return database_.Run("SELECT * FROM retired", {},
                       [&](const sqlite::Row& row) { return visit(ReadRun(row)); });
}

Status Journal::ForEachBaseTile(const std::function<Status(const TileChange&)>& visit) {
  if (state_.base.tiles == 0) return {};
  uint64_t count = 0;
  WARPMAP_TRY(database_.Run("SELECT content FROM base", {}, [&](const sqlite::Row& row) {
    const std::optional<TileChange> tile = DecodeTile(row.Bytes(0));
    ++count;
    return tile ? visit(*tile) : Damaged("a tile of its base fails its checksum");
  }));
  return count == state_.base.tiles ? Status() : Damaged("tiles of its base are missing");
}

Status Journal::Retire(const StoredScan& stored) {
  const Scan& scan = stored.scan;
  state_.base.last_position = stored.position;
  if (const auto source = state_.alignment.sources.find(scan.source);
      source != state_.alignment.sources.end() && (stored.aligned || source->second.retired)) {
    source->second.retired = {scan.pose,
                              stored.aligned.value_or(UncertainPose{scan.pose, scan.covariance})};
  }
  WARPMAP_TRY(Remove(scan.source, stored.position));
  return AddRetired({scan.source, scan.seq, scan.seq, scan.stamp, scan.stamp});
}

Status Journal::AddRetired(RetiredRun run) {
  state_.base.retired_scans += run.last_seq - run.first_seq + 1;
  for (const uint64_t beside : {run.first_seq - 1, run.last_seq + 1}) {
    if (beside == UINT64_MAX) continue;
    WARPMAP_ASSIGN(const std::optional<RetiredRun> other, FindRetired(run.source, beside));
    if (!other) continue;
    WARPMAP_TRY(database_.Run("DELETE FROM retired WHERE source = ? AND first_seq = ?",
                              {run.source, other->first_seq}));
    run = {run.source, std::min(run.first_seq, other->first_seq),
           std::max(run.last_seq, other->last_seq), std::min(run.first_stamp, other->first_stamp),
           std::max(run.last_stamp, other->last_stamp)};
  }
  return database_.Run(
      "REPLACE INTO retired VALUES (?, ?, ?, ?, ?)",
      {run.source, run.first_seq, run.last_seq, std::bit_cast<uint64_t>(run.first_stamp),
       std::bit_cast<uint64_t>(run.last_stamp)});
}

Status Journal::WriteBase(std::span<const TileChange> tiles, double resolution, bool afresh) {
  if (afresh) {
    WARPMAP_TRY(database_.Run("DELETE FROM base"));
    state_.base.tiles = 0;
  }
  state_.base.resolution = resolution;
  for (const auto& [key, tile] : tiles) {
    if (!tile) continue;
    WARPMAP_ASSIGN(const uint64_t known,
                   database_.Integer("SELECT 1 FROM base WHERE x = ? AND y = ?",
                                     {int64_t{key.x}, int64_t{key.y}}));
    state_.base.tiles += 1 - known;
    WARPMAP_TRY(
        database_.Run("REPLACE INTO base VALUES (?, ?, ?)",
                      {int64_t{key.x}, int64_t{key.y}, sqlite::Blob{EncodeTile(key, *tile)}}));
  }
  return {};
}

Result<bool> Journal::GiveSpaceBack() {
  constexpr uint64_t kMostPagesToCopy = 25'000;
  WARPMAP_ASSIGN(const uint64_t pages, database_.Integer("PRAGMA page_count"));
  WARPMAP_ASSIGN(const uint64_t unused, database_.Integer("PRAGMA freelist_count"));
  WARPMAP_ASSIGN(const uint64_t shrinks, database_.Integer("PRAGMA auto_vacuum"));
  constexpr uint64_t kTightDisk = uint64_t{64} << 20U;
  std::error_code unknown;
  const bool tight = std::filesystem::space(database_.path(), unknown).available < kTightDisk;
  // New scans soon fill a little unused space, but the log and the reserve cannot use it.
  const bool wasteful = 4 * unused > pages || (unused > 0 && tight && shrinks != 0);
  if (wasteful && shrinks != 0) {
    WARPMAP_TRY(database_.Script("PRAGMA incremental_vacuum(256)"));
  } else if (wasteful && pages - unused < kMostPagesToCopy) {
    // A file that began in format 1 learns to shrink only by being copied.
    WARPMAP_TRY(database_.Script("PRAGMA auto_vacuum = INCREMENTAL; VACUUM"));
  }
  // Without waiting for readers, as scans would wait too.
  const Status merged =
      database_.Script("PRAGMA busy_timeout = 0; PRAGMA wal_checkpoint(TRUNCATE)");
  WARPMAP_TRY(database_.Script("PRAGMA busy_timeout = 5000"));
  WARPMAP_TRY(merged);
  return wasteful && shrinks != 0;
}

}  // namespace warpmap
