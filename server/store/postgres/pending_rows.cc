#include "server/store/postgres/pending_rows.h"

namespace warpmap::postgres {

void PendingRows::InsertScan(uint64_t position, std::string_view source, uint64_t seq,
                             std::string_view record) {
  positions_.Add(position);
  seqs_.Add(seq);
  sources_.Add(source);
  records_.Add(record);
  record_bytes_ += record.size();
}

void PendingRows::Place(uint64_t position, std::string placement, bool is_aligned) {
  Placing& placing = placings_[position];
  placing.content = std::move(placement);
  placing.is_aligned = is_aligned;
  if (placing.keyframe) placing.keyframe = 0;
}

void PendingRows::SetKeyframe(uint64_t position, uint64_t keyframe) {
  placings_[position].keyframe = keyframe;
}

void PendingRows::EraseScan(uint64_t position) {
  placings_.erase(position);
  erased_.Add(position);
}

void PendingRows::InsertBaseTile(TileKey key, std::string_view content) {
  tile_places_.Add(PlaceOf(key));
  tiles_.Add(content);
}

bool PendingRows::IsFull() const {
  constexpr size_t kMostBytes = size_t{2} << 20U;
  constexpr size_t kMostRows = 2000;
  return records_.bytes() + tiles_.bytes() > kMostBytes ||
         positions_.size() + placings_.size() + erased_.size() > kMostRows;
}

void PendingRows::Send(Session& session, uint64_t map) {
  if (positions_.size() > 0) {
    session.Send(
        "WITH counted AS (UPDATE warpmap.maps SET bytes = bytes + $6 WHERE id = $1) "
        "INSERT INTO warpmap.scans SELECT $1, * FROM unnest($2, $3, $4, $5)",
        {map, positions_, seqs_, sources_, records_, record_bytes_});
  }
  if (!placings_.empty()) SendPlacings(session, map);
  if (erased_.size() > 0) {
    session.Send("DELETE FROM warpmap.placements WHERE map = $1 AND position = ANY($2)",
                 {map, erased_});
    session.Send(
        "WITH gone AS (DELETE FROM warpmap.scans WHERE map = $1 AND position = ANY($2) "
        "RETURNING octet_length(record) AS size) "
        "UPDATE warpmap.maps SET bytes = bytes - (SELECT coalesce(sum(size), 0) FROM gone) WHERE "
        "id = $1",
        {map, erased_});
  }
  if (tiles_.size() > 0)
    session.Send("INSERT INTO warpmap.base SELECT $1, * FROM unnest($2, $3)",
                 {map, tile_places_, tiles_});
  *this = {};
}

void PendingRows::SendPlacings(Session& session, uint64_t map) const {
  Array positions = Array::OfIntegers();
  Array keyframes = Array::OfIntegers();
  Array aligned = Array::OfIntegers();
  Array contents = Array::OfBytes();
  for (const auto& [position, placing] : placings_) {
    positions.Add(position);
    placing.keyframe ? keyframes.Add(*placing.keyframe) : keyframes.AddNull();
    aligned.Add(placing.is_aligned ? 1 : 0);
    placing.content.empty() ? contents.AddNull() : contents.Add(placing.content);
  }
  session.Send(R"sql(
      INSERT INTO warpmap.placements AS was
      SELECT $1, place, keyframe, aligned = 1, content
        FROM unnest($2, $3, $4, $5) AS given (place, keyframe, aligned, content)
      ON CONFLICT (map, position) DO UPDATE SET
        keyframe = coalesce(excluded.keyframe, was.keyframe * 0),
        is_aligned = CASE WHEN excluded.content IS NULL THEN was.is_aligned ELSE excluded.is_aligned END,
        content = coalesce(excluded.content, was.content))sql",
               {map, positions, keyframes, aligned, contents});
}

}  // namespace warpmap::postgres
