#pragma once

#include <map>

#include "server/store/postgres/session.h"
#include "server/store/tile_record.h"

namespace warpmap::postgres {

/// The key of a tile or a sector, as one number.
inline uint64_t PlaceOf(TileKey key) {
  return uint64_t{static_cast<uint32_t>(key.x)} << 32U | static_cast<uint32_t>(key.y);
}

/// Gathers a transaction's changes to scans and base tiles, so that one statement stores many rows.
class PendingRows {
 public:
  void InsertScan(uint64_t position, std::string_view source, uint64_t seq,
                  std::string_view record);
  /// If the scan has a keyframe, that becomes 0.
  void Place(uint64_t position, std::string placement, bool is_aligned);
  void SetKeyframe(uint64_t position, uint64_t keyframe);
  void EraseScan(uint64_t position);
  void InsertBaseTile(TileKey key, std::string_view content);

  /// Whether they are enough for a statement that the database answers soon.
  bool IsFull() const;

  /// Queues the statements, and starts afresh.
  void Send(Session& session, uint64_t map);

 private:
  struct Placing {
    std::string content;  ///< Empty leaves it as it is.
    bool is_aligned = false;
    std::optional<uint64_t> keyframe;
  };

  void SendPlacings(Session& session, uint64_t map) const;

  Array positions_ = Array::OfIntegers();
  Array seqs_ = Array::OfIntegers();
  Array sources_ = Array::OfBytes();
  Array records_ = Array::OfBytes();
  uint64_t record_bytes_ = 0;
  std::map<uint64_t, Placing> placings_;
  Array erased_ = Array::OfIntegers();
  Array tile_places_ = Array::OfIntegers();
  Array tiles_ = Array::OfBytes();
};

}  // namespace warpmap::postgres
