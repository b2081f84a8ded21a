#pragma once

#include <map>

#include "server/mapping/fold.h"

namespace warpmap {

/// The fold of a journal up to some position, and the same up to a few earlier ones. An edit starts
/// from the last of those checkpoints that it leaves alone, so its cost does not grow with the
/// journal.
class TileHistory {
 public:
  TileHistory() = default;
  /// A base starts at 0, however many entries it holds, since retention leaves held scans behind.
  explicit TileHistory(TileMap tiles, uint64_t position = 0)
      : tiles_(std::move(tiles)), position_(position) {}

  /// Folds the next scans, each of which has its journal position; with `only`, into those tiles
  /// alone.
  void Fold(const EvidenceList& evidence, std::span<const uint64_t> positions,
            const TileSet* only = nullptr);

  /// Moves on over positions that hold no scan.
  void Advance(uint64_t position);

  /// The newest checkpoint before `position`, if there is one.
  std::optional<TileHistory> Before(uint64_t position) const;

  /// Takes over a history that was folded again from `start`, and has caught up; with `only`, in
  /// those tiles alone.
  void Adopt(const TileHistory& refolded, uint64_t start, const TileSet* only);

  /// Forgets the checkpoints before this position.
  void DropBefore(uint64_t position) {
    checkpoints_.erase(checkpoints_.begin(), checkpoints_.lower_bound(position));
  }

  const TileMap& tiles() const { return tiles_; }
  uint64_t position() const { return position_; }

  /// There is always a checkpoint before the newest so many positions, once they have been folded.
  static constexpr uint64_t kRecent = 512;

 private:
  TileMap tiles_;
  uint64_t position_ = 0;
  std::map<uint64_t, TileMap> checkpoints_;
};

}  // namespace warpmap
