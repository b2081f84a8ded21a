#pragma once

#include <absl/container/flat_hash_map.h>

#include <bitset>

#include "server/store/journal_state.h"

namespace warpmap {

/// The digest that shows damage to a journal's small tables, as records' checksums do for scans.
/// The format fixes it as one FNV-1a hash over the version and then all sources. This class gives
/// that at every commit without reading the sources that have not changed.
class StateDigest {
 public:
  uint64_t Of(const JournalState& state);

 private:
  using Chunk = SharedMap<SourceInfo>::Chunk;

  /// What hashing one chunk's text does to a hash h. Each byte's XOR changes h by an amount that
  /// depends only on h's lowest byte, so the result is h * factor + offsets[h % 256].
  struct ChunkHash {
    explicit ChunkHash(std::shared_ptr<const Chunk> sources);
    uint64_t After(uint64_t hash);

    std::shared_ptr<const Chunk> chunk;
    std::string text;
    uint64_t factor = 1;
    std::array<uint64_t, 256> offsets{};
    std::bitset<256> has_offset;
  };

  absl::flat_hash_map<const Chunk*, std::unique_ptr<ChunkHash>> chunks_;
};

}  // namespace warpmap
