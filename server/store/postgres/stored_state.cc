#include "server/store/postgres/stored_state.h"

#include <map>

#include "common/support/bytes.h"
#include "common/support/errors.h"
#include "server/store/scan_record.h"
#include "server/store/state_records.h"

namespace warpmap::postgres {
namespace {

// Beside those of RecordKind.
constexpr uint64_t kSettingsKind = 101;
constexpr uint64_t kCountsKind = 102;
constexpr uint64_t kAlignmentKind = 103;

/// The counts also show a record that has gone missing.
struct Head {
  uint64_t version = 0;
  JournalMark mark;
  JournalMark intact;
  BaseState base;
  uint64_t identity = 0;
  uint64_t scans = 0;
  uint64_t held_scans = 0;
  uint64_t sources = 0;
  uint64_t aligned_sources = 0;
  uint64_t drives = 0;
  uint64_t marks = 0;
  uint64_t mark_changes = 0;
  uint64_t settings = 0;
};
static_assert(sizeof(Head) == 144, "its bytes are part of the schema");

std::string EncodeHead(const JournalState& state) {
  std::string bytes;
  Append(bytes, Head{state.version, state.mark, state.intact, state.base, state.identity,
                     state.scans, state.drives.held_scans(), state.sources.size(),
                     state.alignment.sources.size(), state.drives.all().size(),
                     state.marks.all().size(), state.marks.changes(), state.settings.size()});
  Seal(bytes);
  return bytes;
}

std::optional<Head> DecodeHead(std::string_view bytes) {
  ByteReader reader(Unseal(bytes).value_or(""));
  const auto head = reader.Read<Head>();
  return reader.ok() ? std::optional(head) : std::nullopt;
}

std::string EncodeSettings(const SettingValues& settings) {
  std::string bytes;
  for (const auto& [name, value] : settings) {
    AppendSized(bytes, name);
    AppendSized(bytes, value);
  }
  Seal(bytes);
  return bytes;
}

bool DecodeSettings(std::string_view bytes, SettingValues& settings) {
  const std::optional<std::string_view> content = Unseal(bytes);
  ByteReader reader(content.value_or(""));
  while (!reader.rest().empty()) {
    const std::string name(reader.ReadSized());
    settings[name] = reader.ReadSized();
  }
  return content && reader.ok();
}

std::string EncodeCounts(const SourceInfo& source) {
  std::string bytes;
  AppendSized(bytes, source.name);
  Append(bytes, source.scans);
  Append(bytes, source.next_seq);
  Seal(bytes);
  return bytes;
}

bool DecodeCounts(std::string_view bytes, JournalState& state) {
  ByteReader reader(Unseal(bytes).value_or(""));
  const SourceInfo source = {std::string(reader.ReadSized()), reader.Read<uint64_t>(),
                             reader.Read<uint64_t>()};
  state.sources.Set(source.name, source);
  state.scans += source.scans;
  return reader.ok();
}

bool DecodeAnyRecord(uint64_t kind, std::string_view content, JournalState& state) {
  if (kind == kSettingsKind) return DecodeSettings(content, state.settings);
  if (kind == kCountsKind) return DecodeCounts(content, state);
  if (kind == kAlignmentKind) return DecodeAlignment(content, state.alignment);
  return DecodeStateRecord(content, state);
}

/// Rows of `records`. Those that are to go have no content.
struct Records {
  void Add(uint64_t kind, std::string_view name, std::string_view content) {
    kinds.Add(kind);
    names.Add(name);
    contents.Add(content);
  }

  Array kinds = Array::OfIntegers();
  Array names = Array::OfBytes();
  Array contents = Array::OfBytes();
};

}  // namespace

Result<std::optional<JournalState>> LoadStoredState(Session& session, uint64_t map,
                                                    uint64_t& bytes) {
  JournalState state;
  std::string head_bytes;
  bool is_whole = true;
  session.Send("SELECT head, bytes FROM warpmap.maps WHERE id = $1", {map}, [&](const Row& row) {
    head_bytes = row.Bytes(0);
    bytes = row.Integer(1);
    return Status();
  });
  const auto take = [&](const Row& row) {
    is_whole &= DecodeAnyRecord(row.Integer(0), row.Bytes(1), state);
    return Status();
  };
  // State records are checked against the sources, so those come first.
  session.Send("SELECT kind, content FROM warpmap.records WHERE map = $1 AND kind >= $2",
               {map, kSettingsKind}, take);
  WARPMAP_TRY(session.Run(
      "SELECT kind, content FROM warpmap.records WHERE map = $1 AND kind < $2 ORDER BY kind, name",
      {map, kSettingsKind}, take));
  const std::optional<Head> head = DecodeHead(head_bytes);
  if (!head || !is_whole) return std::optional<JournalState>();
  state.version = head->version;
  state.mark = head->mark;
  state.intact = head->intact;
  state.base = head->base;
  if (EncodeHead(state) != head_bytes) return std::optional<JournalState>();
  return std::optional(std::move(state));
}

void SendStoredState(Session& session, uint64_t map, const JournalState& now,
                     const JournalState& before, uint64_t& bytes) {
  Records put;
  Records gone;
  const auto add = [&](uint64_t kind, std::string_view name, const std::string& content) {
    (content.empty() ? gone : put).Add(kind, name, content);
  };
  if (now.settings != before.settings) add(kSettingsKind, "", EncodeSettings(now.settings));
  for (const std::string_view name : now.sources.ChangesSince(before.sources))
    add(kCountsKind, name, EncodeCounts(*now.sources.Find(name)));
  const AlignmentState& alignment = now.alignment;
  if (!SameAlignmentHead(before.alignment, alignment))
    add(kAlignmentKind, "", EncodeAlignmentHead(alignment.position, alignment.options));
  for (const std::string_view name : alignment.sources.ChangesSince(before.alignment.sources)) {
    const AlignedSource* source = alignment.sources.Find(name);
    add(kAlignmentKind, name, source == nullptr ? "" : EncodeAlignedSource(name, *source));
  }
  static_cast<void>(
      ForEachChangedRecord(now, &before, [&](RecordKind kind, auto name, const auto& content) {
        return add(static_cast<uint64_t>(kind), name, content), Status();
      }));
  if (gone.kinds.size() > 0) {
    session.Send(
        "DELETE FROM warpmap.records WHERE map = $1 AND (kind, name) IN (SELECT * FROM unnest($2, "
        "$3))",
        {map, gone.kinds, gone.names});
  }
  if (put.kinds.size() > 0) {
    session.Send(
        "INSERT INTO warpmap.records SELECT $1, * FROM unnest($2, $3, $4) "
        "ON CONFLICT (map, kind, name) DO UPDATE SET content = excluded.content",
        {map, put.kinds, put.names, put.contents});
  }
  session.Send(
      "UPDATE warpmap.maps SET head = $2, commits = commits + 1 WHERE id = $1 RETURNING bytes",
      {map, Bytes{EncodeHead(now)}},
      [&bytes](const Row& row) { return bytes = row.Integer(0), Status(); });
}

Result<std::vector<MapInfo>> ListStoredMaps(Session& session) {
  std::vector<MapInfo> maps;
  WARPMAP_TRY(session.Run(
      "SELECT name, head, (SELECT content FROM warpmap.records WHERE map = id AND kind = $1) "
      "FROM warpmap.maps WHERE name IS NOT NULL ORDER BY name",
      {kSettingsKind}, [&](const Row& row) {
        MapInfo& info = maps.emplace_back(MapInfo{std::string(row.Bytes(0))});
        const std::optional<Head> head = DecodeHead(row.Bytes(1));
        if (!head || !DecodeSettings(row.Bytes(2), info.settings)) return Status();
        info.version = head->version;
        info.scans = head->scans;
        info.retired_scans = head->base.retired_scans;
        info.held_scans = head->held_scans;
        info.identity = head->identity;
        info.marks = head->marks;
        info.mark_changes = head->mark_changes;
        return Status();
      }));
  return maps;
}

}  // namespace warpmap::postgres
