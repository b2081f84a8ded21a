// The part of a PostgresJournal that knows which keyframe each scan moves with.

#include "common/support/errors.h"
#include "server/store/postgres/postgres_journal.h"

namespace warpmap::postgres {

Result<std::optional<uint64_t>> PostgresJournal::KeyframeOf(uint64_t position) {
  constexpr uint64_t kAhead = 512;
  ReadAhead& ahead = read_ahead();
  if (position < ahead.keyframes_span.first || position > ahead.keyframes_span.second) {
    std::map<uint64_t, uint64_t> found;
    // Tested for NULL only outside, or the index by keyframe would seem to suit too.
    WARPMAP_TRY(
        Query("SELECT position, keyframe, (keyframe IS NULL)::int::bigint FROM warpmap.placements "
              "WHERE map = $1 AND position BETWEEN $2 AND $3",
              {map(), position, position + kAhead}, [&](const Row& row) {
                if (row.Integer(2) == 0) found[row.Integer(0)] = row.Integer(1);
                return Status();
              }));
    ahead.keyframes = std::move(found);
    ahead.keyframes_span = {position, position + kAhead};
  }
  const auto found = ahead.keyframes.find(position);
  return found == ahead.keyframes.end() ? std::nullopt : std::optional(found->second);
}

Result<std::vector<uint64_t>> PostgresJournal::ScansOfKeyframe(uint64_t keyframe) {
  // A range and not an equality, so that only the index by keyframe gives this order.
  return QueryNumbers(
      "SELECT position FROM warpmap.placements WHERE map = $1 AND keyframe BETWEEN $2 AND $2 "
      "ORDER BY keyframe, position",
      {map(), keyframe});
}

Result<StoredKeyframes> PostgresJournal::ListKeyframes() {
  StoredKeyframes listed;
  WARPMAP_ASSIGN(
      const std::vector<uint64_t> last,
      QueryNumbers(
          "SELECT position FROM warpmap.placements WHERE map = $1 AND keyframe IS NOT NULL "
          "ORDER BY position DESC LIMIT 1",
          {map()}));
  if (!last.empty()) listed.last_position = last[0];
  // One seek for each keyframe, where GROUP BY would visit every scan.
  WARPMAP_TRY(Query(R"sql(
      WITH RECURSIVE oldest (keyframe, position) AS (
        VALUES (0::bigint, 0::bigint)
        UNION ALL
        SELECT following.* FROM oldest, LATERAL (
          SELECT keyframe, position FROM warpmap.placements WHERE map = $1 AND keyframe > oldest.keyframe
           ORDER BY keyframe, position LIMIT 1) AS following)
      SELECT keyframe, position FROM oldest WHERE keyframe > 0)sql",
                    {map()}, [&](const Row& row) {
                      listed.by_oldest_scan[row.Integer(1)] = row.Integer(0);
                      return Status();
                    }));
  return listed;
}

Status PostgresJournal::SetKeyframe(uint64_t position, uint64_t keyframe) {
  rewrites_scans_ = true;
  pending_.SetKeyframe(position, keyframe);
  return SendPendingIfFull();
}

Status PostgresJournal::ForgetKeyframes() {
  rewrites_scans_ = true;
  return Query(
      "UPDATE warpmap.placements SET keyframe = NULL WHERE map = $1 AND keyframe IS NOT NULL",
      {map()}, nullptr);
}

}  // namespace warpmap::postgres
