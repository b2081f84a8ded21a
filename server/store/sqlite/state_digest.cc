#include "server/store/sqlite/state_digest.h"

#include <fmt/core.h>

#include "common/support/hash.h"

namespace warpmap {

StateDigest::ChunkHash::ChunkHash(std::shared_ptr<const Chunk> sources)
    : chunk(std::move(sources)) {
  for (const auto& [name, source] : *chunk) {
    fmt::format_to(std::back_inserter(text), "{} {} {}\n", name, source.scans, source.next_seq);
  }
  for (size_t i = 0; i < text.size(); ++i) factor *= kHashPrime;
}

uint64_t StateDigest::ChunkHash::After(uint64_t hash) {
  const size_t lowest = hash % offsets.size();
  if (!has_offset[lowest]) offsets[lowest] = StableHash(text, hash) - hash * factor;
  has_offset[lowest] = true;
  return hash * factor + offsets[lowest];
}

uint64_t StateDigest::Of(const JournalState& state) {
  uint64_t digest = StableHash(
      fmt::format("{} {} {}\n", state.version, state.mark.revision, state.mark.last_position));
  for (const auto& [name, value] : state.settings) {
    digest = StableHash(fmt::format("{}={}\n", name, value), digest);
  }
  auto known = std::exchange(chunks_, {});
  chunks_.reserve(state.sources.chunks().size());
  for (const auto& chunk : state.sources.chunks()) {
    std::unique_ptr<ChunkHash>& hash = chunks_[chunk.get()] = std::move(known[chunk.get()]);
    if (!hash) hash = std::make_unique<ChunkHash>(chunk);
    digest = hash->After(digest);
  }
  return digest;
}

}  // namespace warpmap
