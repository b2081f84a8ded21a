#include "server/maps/tile_history.h"

#include <algorithm>

namespace warpmap {
namespace {

/// The last two multiples of each of two strides, so that two histories of one journal agree on
/// them.
std::array<uint64_t, 4> CheckpointsBefore(uint64_t position) {
  constexpr uint64_t kFine = TileHistory::kRecent;
  constexpr uint64_t kCoarse = 16 * kFine;
  const uint64_t fine = (position - 1) / kFine * kFine;
  const uint64_t coarse = (position - 1) / kCoarse * kCoarse;
  return {fine, fine - std::min(fine, kFine), coarse, coarse - std::min(coarse, kCoarse)};
}

}  // namespace

void TileHistory::Advance(uint64_t position) {
  if (position <= position_) return;
  const std::array<uint64_t, 4> kept = CheckpointsBefore(position);
  std::erase_if(checkpoints_, [&](const auto& entry) {
    return std::count(kept.begin(), kept.end(), entry.first) == 0;
  });
  for (const uint64_t place : kept) {
    if (place >= position_ && place > 0) checkpoints_.try_emplace(place, tiles_);
  }
  position_ = position;
}

void TileHistory::Fold(const EvidenceList& evidence, std::span<const uint64_t> positions,
                       const TileSet* only) {
  const auto stretch = [&](size_t i) { return (positions[i] - 1) / kRecent; };
  for (size_t first = 0, end = 0; first < positions.size(); first = end) {
    while (end < positions.size() && stretch(end) == stretch(first)) ++end;
    Advance(positions[end - 1]);
    FoldEvidence(std::span(evidence).subspan(first, end - first), tiles_, only);
  }
}

std::optional<TileHistory> TileHistory::Before(uint64_t position) const {
  const auto after = checkpoints_.lower_bound(position);
  if (after == checkpoints_.begin()) return std::nullopt;
  return TileHistory(std::prev(after)->second, std::prev(after)->first);
}

void TileHistory::Adopt(const TileHistory& refolded, uint64_t start, const TileSet* only) {
  const std::vector<TileKey> keys =
      only == nullptr ? std::vector<TileKey>() : std::vector(only->begin(), only->end());
  const auto take = [&](const TileMap& from, TileMap& into) {
    if (only == nullptr) {
      into = from;
    } else {
      into.Apply(from.Extract(keys));
    }
  };
  take(refolded.tiles_, tiles_);
  std::erase_if(checkpoints_, [&](const auto& entry) {
    return entry.first > start && !refolded.checkpoints_.contains(entry.first);
  });
  for (const auto& [place, tiles] : refolded.checkpoints_) {
    if (only == nullptr || checkpoints_.contains(place)) take(tiles, checkpoints_[place]);
  }
}

}  // namespace warpmap
