// The tables of an SqliteJournal that hold its JournalState.

#include "common/support/bytes.h"
#include "common/support/errors.h"
#include "server/store/sqlite/sqlite_journal.h"
#include "server/store/state_records.h"

namespace warpmap {
namespace {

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

}  // namespace

Result<JournalState> SqliteJournal::LoadState() {
  JournalState loaded;
  uint64_t digest = 0;
  WARPMAP_TRY(database_.Run("SELECT version, revision, last_position, digest FROM state", {},
                            [&](const sqlite::Row& row) -> Status {
                              loaded.version = row.Integer(0);
                              loaded.mark = {row.Integer(1), row.Integer(2)};
                              digest = row.Integer(3);
                              return {};
                            }));
  WARPMAP_TRY(
      database_.Run("SELECT name, value FROM settings", {}, [&](const sqlite::Row& row) -> Status {
        loaded.settings.emplace(row.Bytes(0), row.Bytes(1));
        return {};
      }));
  WARPMAP_TRY(database_.Run("SELECT name, scans, next_seq FROM sources", {},
                            [&](const sqlite::Row& row) -> Status {
                              const std::string name(row.Bytes(0));
                              loaded.sources.Set(name, {name, row.Integer(1), row.Integer(2)});
                              loaded.scans += row.Integer(1);
                              return {};
                            }));
  if (format_ >= 2) {
    WARPMAP_TRY(database_.Run("SELECT more FROM state", {}, [&](const sqlite::Row& row) {
      return DecodeMore(row.Bytes(0), loaded) ? Status() : Damaged("its state fails its checksum");
    }));
    WARPMAP_TRY(LoadAlignment(loaded.alignment));
  }
  if (digest != digest_.Of(loaded)) return Damaged("its settings or counts have changed");
  if (format_ >= 3) {
    WARPMAP_TRY(LoadRecords(loaded));
  } else {
    GiveEachSourceADrive(loaded);
    loaded.identity = loaded.mark.revision;
  }
  GiveAnchorsTheirDrives(loaded);
  return loaded;
}

Status SqliteJournal::SaveState(const JournalState& before) {
  const JournalState& now = state();
  if (now.settings != before.settings) {
    WARPMAP_TRY(database_.Run("DELETE FROM settings"));
    for (const auto& [name, value] : now.settings) {
      WARPMAP_TRY(database_.Run("INSERT INTO settings VALUES (?, ?)", {name, value}));
    }
  }
  for (const std::string_view name : now.sources.ChangesSince(before.sources)) {
    const SourceInfo& source = *now.sources.Find(name);
    WARPMAP_TRY(database_.Run("REPLACE INTO sources VALUES (?, ?, ?)",
                              {name, source.scans, source.next_seq}));
  }
  WARPMAP_TRY(SaveAlignment(before.alignment));
  WARPMAP_TRY(SaveRecords(&before));
  return database_.Run(
      "UPDATE state SET version = ?, revision = ?, last_position = ?, digest = ?, more = ?",
      {now.version, now.mark.revision, now.mark.last_position, digest_.Of(now),
       sqlite::Blob{EncodeMore(now)}});
}

Status SqliteJournal::LoadRecords(JournalState& loaded) {
  WARPMAP_TRY(database_.Run("SELECT content FROM records", {}, [&](const sqlite::Row& row) {
    return DecodeStateRecord(row.Bytes(0), loaded)
               ? Status()
               : Damaged("its drives or marks fail their checksum");
  }));
  if (!loaded.marks.IsWhole()) return Damaged("some of its marks are missing");
  return loaded.identity == 0 ? Damaged("its identity is missing") : Status();
}

Status SqliteJournal::SaveRecords(const JournalState* before) {
  const auto put = [&](RecordKind kind, std::string_view name, const std::string& content) {
    const auto number = static_cast<uint64_t>(kind);
    if (content.empty())
      return database_.Run("DELETE FROM records WHERE kind = ? AND name = ?", {number, name});
    return database_.Run("REPLACE INTO records VALUES (?, ?, ?)",
                         {number, name, sqlite::Blob{content}});
  };
  return ForEachChangedRecord(state(), before, put);
}

Status SqliteJournal::LoadAlignment(AlignmentState& alignment) {
  WARPMAP_ASSIGN(const bool has_table, HasTable("alignment"));
  if (!has_table) return {};
  return database_.Run("SELECT content FROM alignment", {}, [&](const sqlite::Row& row) {
    return DecodeAlignment(row.Bytes(0), alignment) ? Status()
                                                    : Damaged("its alignment fails its checksum");
  });
}

Status SqliteJournal::SaveAlignment(const AlignmentState& before) {
  const auto put = [&](std::string_view source, const std::string& record) {
    return database_.Run("REPLACE INTO alignment VALUES (?, ?)", {source, sqlite::Blob{record}});
  };
  const AlignmentState& now = state().alignment;
  if (!SameAlignmentHead(before, now) || before.sources.size() < now.sources.size()) {
    WARPMAP_TRY(database_.Script(
        "CREATE TABLE IF NOT EXISTS alignment (source TEXT PRIMARY KEY, content BLOB NOT NULL) "
        "WITHOUT ROWID"));
    WARPMAP_TRY(put("", EncodeAlignmentHead(now.position, now.options)));
  }
  for (const std::string_view name : now.sources.ChangesSince(before.sources)) {
    const AlignedSource* source = now.sources.Find(name);
    WARPMAP_TRY(source == nullptr ? database_.Run("DELETE FROM alignment WHERE source = ?", {name})
                                  : put(name, EncodeAlignedSource(name, *source)));
  }
  return {};
}

}  // namespace warpmap
