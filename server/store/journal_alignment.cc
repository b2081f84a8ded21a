// The part of a Journal that keeps its AlignmentState.

#include "common/support/errors.h"
#include "server/store/journal.h"

namespace warpmap {

Status Journal::LoadAlignment() {
  WARPMAP_ASSIGN(const uint64_t has_table,
                 database_.Integer("SELECT 1 FROM sqlite_master WHERE name = 'alignment'"));
  if (has_table == 0) return {};
  return database_.Run("SELECT content FROM alignment", {}, [&](const sqlite::Row& row) {
    return DecodeAlignment(row.Bytes(0), state_.alignment)
               ? Status()
               : Damaged("its alignment fails its checksum");
  });
}

Status Journal::SaveAlignment(const AlignmentState& before) {
  const auto put = [&](std::string_view source, const std::string& record) {
    return database_.Run("REPLACE INTO alignment VALUES (?, ?)", {source, sqlite::Blob{record}});
  };
  const AlignmentState& now = state_.alignment;
  if (!SameAlignmentHead(before, now) || before.sources.size() < now.sources.size()) {
    WARPMAP_TRY(database_.Script(
        "CREATE TABLE IF NOT EXISTS alignment (source TEXT PRIMARY KEY, content BLOB NOT NULL) "
        "WITHOUT ROWID"));
    WARPMAP_TRY(put("", EncodeAlignmentHead(now.position, now.options)));
  }
  for (const auto& [name, source] : before.sources) {
    if (!now.sources.contains(name))
      WARPMAP_TRY(database_.Run("DELETE FROM alignment WHERE source = ?", {name}));
  }
  for (const auto& [name, source] : now.sources) {
    const auto old = before.sources.find(name);
    if (old == before.sources.end() || old->second != source)
      WARPMAP_TRY(put(name, EncodeAlignedSource(name, source)));
  }
  return {};
}

Status Journal::FindAnchorAgain(std::string_view source) {
  const auto known = state_.alignment.sources.find(source);
  if (known == state_.alignment.sources.end() || !known->second.newest) return {};
  // A placement without an aligned pose is its position, one pose and a checksum.
  constexpr uint64_t kUnaligned = sizeof(uint64_t) + sizeof(UncertainPose) + sizeof(uint32_t);
  WARPMAP_ASSIGN(const uint64_t position,
                 database_.Integer("SELECT placements.position FROM placements CROSS JOIN scans "
                                   "USING (position) WHERE length(content) > ? AND source = ? "
                                   "ORDER BY placements.position DESC LIMIT 1",
                                   {kUnaligned, source}));
  known->second.newest = known->second.retired;
  if (position == 0) return {};
  return ForEach(
      position - 1,
      [&](const StoredScan& stored) {
        if (stored.aligned) known->second.newest = {stored.scan.pose, *stored.aligned};
        return Status();
      },
      position);
}

}  // namespace warpmap
