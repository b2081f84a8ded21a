#include "server/store/journal.h"

#include <absl/cleanup/cleanup.h>

#include <random>

#include "common/support/bytes.h"
#include "common/support/errors.h"
#include "common/support/hash.h"
#include "common/support/text.h"

namespace warpmap {
namespace {

using sqlite::Blob;
using sqlite::Database;
using sqlite::Row;

constexpr uint64_t kApplicationId = 0x574D4A4C;  // "WMJL"

constexpr const char* kFormatOne = R"sql(
  CREATE TABLE state (version INTEGER, revision INTEGER, last_position INTEGER, digest INTEGER);
  INSERT INTO state VALUES (0, 0, 0, 0);
  CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
  CREATE TABLE sources (name TEXT PRIMARY KEY, scans INTEGER, next_seq INTEGER) WITHOUT ROWID;
  CREATE TABLE scans (position INTEGER PRIMARY KEY, source TEXT NOT NULL, seq INTEGER NOT NULL,
                      record BLOB NOT NULL, UNIQUE (source, seq));
)sql";

// Poses change often and ranges never, so a scan's later poses are a small row of their own.
constexpr const char* kToFormatTwo = R"sql(
  CREATE TABLE placements (position INTEGER PRIMARY KEY, content BLOB NOT NULL);
  CREATE TABLE base (x INTEGER, y INTEGER, content BLOB NOT NULL, PRIMARY KEY (x, y));
  CREATE TABLE retired (source TEXT, first_seq INTEGER, last_seq INTEGER, first_stamp INTEGER,
                        last_stamp INTEGER, PRIMARY KEY (source, first_seq)) WITHOUT ROWID;
  ALTER TABLE state ADD COLUMN more BLOB;
  PRAGMA user_version = 2;
)sql";

// With a write-ahead log, only FULL syncs at every commit; NORMAL can lose commits to a power cut.
constexpr const char* kWriterPragmas = R"sql(
  PRAGMA journal_mode = WAL;
  PRAGMA synchronous = FULL;
  PRAGMA journal_size_limit = 4500000;
  PRAGMA secure_delete = FAST;
)sql";

// The system's page cache does the caching; ours would only count against the server's memory.
constexpr const char* kSmallCache = "PRAGMA cache_size = -256";

uint64_t NewRevision() {
  std::random_device device;
  return uint64_t{device()} << 32U | device();
}

/// `content` is empty if the scan has no later poses. Returns false if it is damaged.
bool ApplyPlacement(uint64_t position, std::string_view content, StoredScan& stored) {
  stored.position = position;
  if (content.empty()) return true;
  ByteReader reader(Unseal(content).value_or(""));
  if (reader.Read<uint64_t>() != position) return false;
  stored.scan.pose = reader.Read<Pose>();
  stored.scan.covariance = reader.Read<Covariance>();
  if (!reader.rest().empty()) stored.aligned = reader.Read<UncertainPose>();
  return reader.ok();
}

/// What format 2 has added to the state.
std::string EncodeMore(const JournalState& state) {
  std::string more;
  Append(more, state.base);
  Append(more, state.intact);
  Seal(more);
  return more;
}

bool DecodeMore(std::string_view more, JournalState& state) {
  static_assert(sizeof(BaseState) == 32 && sizeof(JournalMark) == 16,
                "their bytes are part of the format");
  ByteReader reader(Unseal(more).value_or(""));
  state.base = reader.Read<BaseState>();
  state.intact = reader.Read<JournalMark>();
  return reader.ok();
}

/// Shows damage to the small tables, as records' checksums do for scans.
uint64_t StateDigest(const JournalState& state) {
  uint64_t digest = StableHash(
      fmt::format("{} {} {}\n", state.version, state.mark.revision, state.mark.last_position));
  for (const auto& [name, value] : state.settings) {
    digest = StableHash(fmt::format("{}={}\n", name, value), digest);
  }
  for (const auto& [name, source] : state.sources) {
    digest = StableHash(fmt::format("{} {} {}\n", name, source.scans, source.next_seq), digest);
  }
  return digest;
}

}  // namespace

uint64_t JournalState::ScanCount() const {
  uint64_t count = 0;
  for (const auto& [name, source] : sources) count += source.scans;
  return count;
}

bool JournalState::Continues(const JournalMark& earlier) const {
  return (earlier.revision == mark.revision || earlier == intact) &&
         earlier.last_position >= base.last_position && earlier.last_position <= mark.last_position;
}

Result<Journal> Journal::Create(const std::filesystem::path& path, const SettingValues& settings) {
  WARPMAP_ASSIGN(Database database, Database::Open(path, Database::Mode::kCreate));
  WARPMAP_TRY(database.Script("PRAGMA auto_vacuum = INCREMENTAL"));
  WARPMAP_TRY(database.Script(kWriterPragmas));
  Journal journal(std::move(database));
  journal.format_ = 0;
  WARPMAP_TRY(journal.Change([&] {
    journal.Revise({});
    return journal.SetSettings(settings);
  }));
  return journal;
}

Result<Journal> Journal::Open(const std::filesystem::path& path) {
  Result<Journal> journal = OpenAs(path, Database::Mode::kReadWrite);
  if (journal || journal.error().code != ErrorCode::kResourceExhausted) return journal;
  return OpenAs(path, Database::Mode::kReadWriteAlone);
}

Result<Journal> Journal::OpenAs(const std::filesystem::path& path, Database::Mode mode) {
  std::error_code error;
  // SQLite takes an empty file for a new database, and would discard the log beside it.
  if (std::filesystem::file_size(path, error) == 0 || error) {
    return MakeError(ErrorCode::kDataLoss, "{} is damaged: {}", Escaped(path.string()),
                     error ? error.message() : "it is empty");
  }
  const bool has_log = std::filesystem::exists(path.string() + "-wal", error);
  WARPMAP_ASSIGN(Database database, Database::Open(path, mode));
  database.KeepLogOnClose(has_log);
  WARPMAP_TRY(database.Script(kSmallCache));
  Journal journal(std::move(database));
  WARPMAP_TRY(journal.CheckFormat());
  WARPMAP_TRY(journal.LoadState());
  WARPMAP_TRY(journal.CheckContent());
  journal.database_.KeepLogOnClose(false);
  WARPMAP_TRY(journal.database_.Script(kWriterPragmas));
  return journal;
}

Status Journal::Read(const std::function<Status()>& read) {
  return database_.Transact([&]() -> Status {
    state_ = {};
    WARPMAP_TRY(CheckFormat());
    WARPMAP_TRY(LoadState());
    return read();
  });
}

Result<Journal> Journal::OpenReader(const std::filesystem::path& path) {
  WARPMAP_ASSIGN(Database database, Database::Open(path, Database::Mode::kReadOnly));
  WARPMAP_TRY(database.Script(kSmallCache));
  Journal journal(std::move(database));
  WARPMAP_TRY(journal.Read([] { return Status(); }));
  return journal;
}

Status Journal::CheckFormat() {
  WARPMAP_ASSIGN(const uint64_t application, database_.Integer("PRAGMA application_id"));
  WARPMAP_ASSIGN(const uint64_t format, database_.Integer("PRAGMA user_version"));
  if (application != kApplicationId || format == 0) return Damaged("it is not a warpmap journal");
  if (format > kFormat) {
    return MakeError(ErrorCode::kFailedPrecondition,
                     "{} has format {}, from a newer warpmap; this one reads up to format {}",
                     Escaped(database_.path().string()), format, kFormat);
  }
  format_ = format;
  return {};
}

Status Journal::Migrate() {
  if (format_ < 1) {
    WARPMAP_TRY(
        database_.Script(fmt::format("PRAGMA application_id = {}", kApplicationId).c_str()));
    WARPMAP_TRY(database_.Script(kFormatOne));
  }
  if (format_ < 2) WARPMAP_TRY(database_.Script(kToFormatTwo));
  format_ = kFormat;
  return {};
}

Status Journal::CheckContent() {
  WARPMAP_TRY(database_.Run("PRAGMA integrity_check(1)", {}, [&](const Row& row) -> Status {
    return row.Bytes(0) == "ok" ? Status() : Damaged(Escaped(row.Bytes(0)));
  }));
  uint64_t count = 0;
  WARPMAP_TRY(ForEach(0, [&](const StoredScan&) -> Status {
    ++count;
    return {};
  }));
  if (count != state_.ScanCount())
    return Damaged(fmt::format("it holds {} of its {} scans", count, state_.ScanCount()));
  count = 0;
  WARPMAP_TRY(ForEachRetired(
      [&](const RetiredRun& run) { return count += run.last_seq - run.first_seq + 1, Status(); }));
  return count == state_.base.retired_scans
             ? Status()
             : Damaged("the names of its retired scans have changed");
}

Status Journal::LoadState() {
  uint64_t digest = 0;
  WARPMAP_TRY(database_.Run("SELECT version, revision, last_position, digest FROM state", {},
                            [&](const Row& row) -> Status {
                              state_.version = row.Integer(0);
                              state_.mark = {row.Integer(1), row.Integer(2)};
                              digest = row.Integer(3);
                              return {};
                            }));
  WARPMAP_TRY(database_.Run("SELECT name, value FROM settings", {}, [&](const Row& row) -> Status {
    state_.settings.emplace(row.Bytes(0), row.Bytes(1));
    return {};
  }));
  WARPMAP_TRY(
      database_.Run("SELECT name, scans, next_seq FROM sources", {}, [&](const Row& row) -> Status {
        SourceInfo& source = Source(row.Bytes(0));
        source.scans = row.Integer(1);
        source.next_seq = row.Integer(2);
        return {};
      }));
  if (format_ >= 2) {
    WARPMAP_TRY(database_.Run("SELECT more FROM state", {}, [&](const Row& row) {
      return DecodeMore(row.Bytes(0), state_) ? Status() : Damaged("its state fails its checksum");
    }));
    WARPMAP_TRY(LoadAlignment());
  }
  return digest == StateDigest(state_) ? Status() : Damaged("its settings or counts have changed");
}

Status Journal::SaveState(const JournalState& before) {
  for (const auto& [name, source] : state_.sources) {
    const auto old = before.sources.find(name);
    if (old != before.sources.end() && old->second == source) continue;
    WARPMAP_TRY(database_.Run("REPLACE INTO sources VALUES (?, ?, ?)",
                              {name, source.scans, source.next_seq}));
  }
  WARPMAP_TRY(SaveAlignment(before.alignment));
  return database_.Run(
      "UPDATE state SET version = ?, revision = ?, last_position = ?, digest = ?, more = ?",
      {state_.version, state_.mark.revision, state_.mark.last_position, StateDigest(state_),
       Blob{EncodeMore(state_)}});
}

Status Journal::Change(const std::function<Status()>& work) {
  JournalState before = state_;
  absl::Cleanup restore = [&, format = format_] {
    state_ = std::move(before);
    format_ = format;
  };
  WARPMAP_TRY(database_.Transact([&]() -> Status {
    WARPMAP_TRY(Migrate());
    WARPMAP_TRY(work());
    return SaveState(before);
  }));
  std::move(restore).Cancel();
  return {};
}

Result<std::optional<StoredScan>> Journal::Find(std::string_view source, uint64_t seq) {
  std::optional<StoredScan> found;
  const auto known = state_.sources.find(source);
  if (known == state_.sources.end() || seq >= known->second.next_seq) return found;
  const char* sql = format_ == 1
                        ? "SELECT source, seq, record, position, NULL FROM scans "
                          "WHERE source = ? AND seq = ?"
                        : "SELECT source, seq, record, position, content FROM scans "
                          "LEFT JOIN placements USING (position) WHERE source = ? AND seq = ?";
  WARPMAP_TRY(database_.Run(sql, {source, seq}, [&](const Row& row) -> Status {
    WARPMAP_ASSIGN(found, Decode(row));
    return {};
  }));
  return found;
}

Result<std::vector<uint64_t>> Journal::SeqsOf(std::string_view source) {
  std::vector<uint64_t> seqs;
  WARPMAP_TRY(database_.Run("SELECT seq FROM scans WHERE source = ?", {source},
                            [&](const Row& row) -> Status {
                              seqs.push_back(row.Integer(0));
                              return {};
                            }));
  return seqs;
}

Status Journal::ForEach(uint64_t position, const std::function<Status(StoredScan&&)>& visit,
                        uint64_t last) {
  const char* sql = format_ == 1
                        ? "SELECT source, seq, record, position, NULL FROM scans "
                          "WHERE position > ? AND position <= ? ORDER BY position LIMIT 64"
                        : "SELECT source, seq, record, position, content FROM scans "
                          "LEFT JOIN placements USING (position) "
                          "WHERE position > ? AND position <= ? ORDER BY position LIMIT 64";
  // A few at a time, so that no statement holds a version while `visit` works.
  for (std::vector<StoredScan> scans;; scans.clear()) {
    WARPMAP_TRY(database_.Run(sql, {position, last}, [&](const Row& row) -> Status {
      WARPMAP_ASSIGN(scans.emplace_back(), Decode(row));
      return {};
    }));
    if (scans.empty()) return {};
    position = scans.back().position;
    for (StoredScan& stored : scans) WARPMAP_TRY(visit(std::move(stored)));
  }
}

Result<uint64_t> Journal::PositionOf(uint64_t older) {
  return database_.Integer("SELECT position FROM scans ORDER BY position LIMIT 1 OFFSET ?",
                           {older});
}

Status Journal::Append(const Scan& scan, uint64_t first_digest,
                       const std::optional<UncertainPose>& aligned) {
  ++Source(scan.source).scans;
  ReserveSeq(scan.source, scan.seq + 1);
  const uint64_t position = ++state_.mark.last_position;
  WARPMAP_TRY(
      database_.Run("INSERT INTO scans VALUES (?, ?, ?, ?)",
                    {position, scan.source, scan.seq, Blob{EncodeRecord(scan, first_digest)}}));
  if (!aligned) return {};
  state_.alignment.sources[scan.source].newest = {scan.pose, *aligned};
  return Place(position, {scan.pose, scan.covariance}, aligned);
}

Status Journal::Place(uint64_t position, const UncertainPose& reported,
                      const std::optional<UncertainPose>& aligned) {
  std::string content;
  warpmap::Append(content, position);
  warpmap::Append(content, reported);
  if (aligned) warpmap::Append(content, *aligned);
  Seal(content);
  return database_.Run("REPLACE INTO placements VALUES (?, ?)", {position, Blob{content}});
}

Status Journal::Remove(std::string_view source, uint64_t position) {
  --Source(source).scans;
  WARPMAP_TRY(database_.Run("DELETE FROM placements WHERE position = ?", {position}));
  return database_.Run("DELETE FROM scans WHERE position = ?", {position});
}

void Journal::Revise(const std::optional<JournalMark>& intact) {
  state_.intact = intact && state_.Continues(*intact) ? *intact : JournalMark{};
  state_.mark.revision = NewRevision();
}

Status Journal::SetSettings(const SettingValues& settings) {
  state_.settings = settings;
  WARPMAP_TRY(database_.Run("DELETE FROM settings"));
  for (const auto& [name, value] : settings) {
    WARPMAP_TRY(database_.Run("INSERT INTO settings VALUES (?, ?)", {name, value}));
  }
  return {};
}

void Journal::ReserveSeq(std::string_view source, uint64_t next_seq) {
  SourceInfo& info = Source(source);
  info.next_seq = std::max(info.next_seq, next_seq);
}

SourceInfo& Journal::Source(std::string_view name) {
  const auto known = state_.sources.find(name);
  if (known != state_.sources.end()) return known->second;
  return state_.sources.emplace(name, SourceInfo{std::string(name)}).first->second;
}

Result<StoredScan> Journal::Decode(const Row& row) const {
  std::optional<StoredScan> stored = DecodeRecord(row.Bytes(2));
  if (!stored || stored->scan.source != row.Bytes(0) || stored->scan.seq != row.Integer(1) ||
      !ApplyPlacement(row.Integer(3), row.Bytes(4), *stored)) {
    return Damaged(
        fmt::format("scan {} of {} fails its checksum", row.Integer(1), Quoted(row.Bytes(0))));
  }
  return std::move(*stored);
}

Error Journal::Damaged(std::string_view how) const {
  return MakeError(ErrorCode::kDataLoss, "{} is damaged: {}", Escaped(database_.path().string()),
                   how);
}

}  // namespace warpmap
