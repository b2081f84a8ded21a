#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "server/match/cell_grid.h"

namespace warpmap::match {

/// A rectangle of squares, each 2 x 2 cells of a CellGrid.
struct SquareBox {
  int64_t x = 0;
  int64_t y = 0;
  int width = 0;
  int height = 0;
};

/// Upper bounds on what a probe scores while its robot stands anywhere in a node: a square of 1, 2,
/// 4 or 8 squares a side, by its level.
class ScorePyramid {
 public:
  static constexpr int kLevels = 4;
  static constexpr int kTopSide = 1 << kLevels;  ///< Of the four top nodes together.
  // What a probe scores in one square.
  static constexpr uint8_t kInFreeSpace = 0;
  static constexpr uint8_t kInUnknown = 1;
  static constexpr uint8_t kBesideWall = 2;
  static constexpr uint8_t kOnWall = 3;
  /// So that the scores of four nodes add up in the four bytes of one word.
  static constexpr size_t kMostProbes = UINT8_MAX / kOnWall;

  /// For robots in `box`, with probes up to `reach` squares from them along each axis.
  ScorePyramid(const CellGrid& grid, const SquareBox& box, int reach);

  /// How far a square lies from another in the arrays that Quads() points into.
  int Offset(int dx, int dy) const { return dy * width_ + dx; }

  /// The bounds of the four nodes from a square of the box on: one in each byte, x first.
  const uint32_t* Quads(int level, int x, int y) const {
    return &quads_[level][Offset(x + reach_, y + reach_)];
  }

  /// Whether a node holds free ground within the box. Its corner is a multiple of its side.
  bool HasFreeGround(int level, int x, int y) const {
    return ground_[level][(y >> level) * ground_width_ + (x >> level)] != 0;
  }

  size_t bytes() const { return (kLevels * sizeof(uint32_t) + 2) * quads_[0].size(); }

 private:
  std::vector<uint8_t> Scores(const CellGrid& grid, const SquareBox& box);

  int reach_;
  int width_;
  int height_;
  int ground_width_;
  std::array<std::vector<uint32_t>, kLevels> quads_;
  std::array<std::vector<uint8_t>, kLevels + 1> ground_;
};

}  // namespace warpmap::match
