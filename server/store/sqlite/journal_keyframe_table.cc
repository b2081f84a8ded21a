// The part of a SqliteJournal that knows which keyframe each scan moves with. Formats 1 and 2 do
// not.

#include "common/support/errors.h"
#include "server/store/sqlite/sqlite_journal.h"

namespace warpmap {

Result<std::optional<uint64_t>> SqliteJournal::KeyframeOf(uint64_t position) {
  std::optional<uint64_t> keyframe;
  if (format_ < 3) return keyframe;
  WARPMAP_TRY(
      database_.Run("SELECT keyframe FROM keyframes WHERE position = ?", {position},
                    [&](const sqlite::Row& row) { return keyframe = row.Integer(0), Status(); }));
  return keyframe;
}

Result<std::vector<uint64_t>> SqliteJournal::ScansOfKeyframe(uint64_t keyframe) {
  std::vector<uint64_t> positions;
  if (format_ < 3) return positions;
  WARPMAP_TRY(database_.Run(
      "SELECT position FROM keyframes WHERE keyframe = ? ORDER BY position", {keyframe},
      [&](const sqlite::Row& row) { return positions.push_back(row.Integer(0)), Status(); }));
  return positions;
}

Result<StoredKeyframes> SqliteJournal::ListKeyframes() {
  StoredKeyframes listed;
  if (format_ < 3) return listed;
  WARPMAP_ASSIGN(listed.last_position, database_.Integer("SELECT max(position) FROM keyframes"));
  // One seek for each keyframe, where GROUP BY would visit every scan.
  uint64_t keyframe = 0;
  for (bool goes_on = true; std::exchange(goes_on, false);) {
    WARPMAP_TRY(
        database_.Run("SELECT keyframe, position FROM keyframes WHERE keyframe > ? ORDER BY "
                      "keyframe, position LIMIT 1",
                      {keyframe}, [&](const sqlite::Row& row) {
                        listed.by_oldest_scan[row.Integer(1)] = keyframe = row.Integer(0);
                        goes_on = true;
                        return Status();
                      }));
  }
  return listed;
}

Status SqliteJournal::SetKeyframe(uint64_t position, uint64_t keyframe) {
  return database_.Run("REPLACE INTO keyframes VALUES (?, ?)", {position, keyframe});
}

Status SqliteJournal::ForgetKeyframes() { return database_.Run("DELETE FROM keyframes"); }

}  // namespace warpmap
