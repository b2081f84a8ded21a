#pragma once

#include "common/support/interruption.h"
#include "server/plan/body.h"
#include "server/plan/cell_classifier.h"

namespace warpmap::plan {

/// Checks one path. A subclass moves a shape along it, with cells as the unit of length.
class Sweep {
 public:
  Sweep(CellClassifier& classifier, const Body& body, double max_clearance, InterruptionPoll& poll)
      : classifier_(classifier),
        body_(body),
        poll_(poll),
        clearance_(max_clearance / classifier.resolution()) {}
  virtual ~Sweep() = default;

  Result<PathCheck> Run(std::span<const Move> moves);

 protected:
  /// Adds to `swept_` and lowers `clearance_`. Returns the share of the move at which the robot
  /// first touches a cell that blocks, if it does; once it has, no later answer counts.
  virtual Result<std::optional<double>> Follow(const Move& move) = 0;

  CellClassifier& classifier_;
  const Body& body_;
  InterruptionPoll& poll_;
  double clearance_;  ///< So far.
  CellMasks swept_;

 private:
  void Summarise(PathCheck& check);
};

/// Measures each cell from the line of the disc's centre, which is exact.
class DiscSweep final : public Sweep {
 public:
  using Sweep::Sweep;

 private:
  Result<std::optional<double>> Follow(const Move& move) override;
  void VisitTile(TileKey key, const Segment& line, std::optional<double>& contact);
};

/// Lays the footprint's strokes on the cells.
class FootprintSweep final : public Sweep {
 public:
  using Sweep::Sweep;

 private:
  Result<std::optional<double>> Follow(const Move& move) override;
  Result<std::optional<double>> FollowOneWay(const Move& move);

  /// Adds the cells of `strokes_` to `swept_`. Returns whether one of them blocks.
  Result<bool> Lay();

  /// The share of a step at which its first touch comes.
  double FirstTouch(const Move& step);

  std::vector<Stroke> strokes_;
  std::vector<Cell> rim_;  ///< The cells that could decide the clearance in this move.
  bool has_touched_ = false;
};

/// Sets `cells` to those of some cells that lie near a move, and beside a cell that is not one of
/// them. From outside, no other can be the nearest. `mask_of` gives them for any tile.
template <typename MaskOf>
void FindRimNear(const Segment& move, double reach, MaskOf mask_of, std::vector<Cell>& cells) {
  cells.clear();
  ForEachTileNear(move, reach, [&](TileKey key) {
    if (const uint64_t mask = mask_of(key); mask != 0) {
      const uint64_t rim = mask & CellsBeside(key, [&](TileKey other) { return ~mask_of(other); });
      ForEachCell(key, rim, [&](const Cell& cell, int) { cells.push_back(cell); });
    }
    return true;
  });
}

}  // namespace warpmap::plan
