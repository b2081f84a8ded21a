#include "server/match/score_pyramid.h"

#include <algorithm>

namespace warpmap::match {
namespace {

constexpr int kSquaresAChunk = CellGrid::kChunkSide / 2;

int WholeTopNodes(int squares) {
  return (squares + ScorePyramid::kTopSide - 1) / ScorePyramid::kTopSide * ScorePyramid::kTopSide;
}

/// Calls `visit` with each square of the box that the grid has, and its least and greatest cell.
template <typename Visit>
void ForEachSquare(const CellGrid& grid, const SquareBox& box, Visit visit) {
  const CellGrid::Key first = CellGrid::KeyOf(2 * box.x, 2 * box.y);
  const CellGrid::Key last = CellGrid::KeyOf(2 * (box.x + box.width), 2 * (box.y + box.height));
  for (int64_t chunk_y = first.second; chunk_y <= last.second; ++chunk_y) {
    for (int64_t chunk_x = first.first; chunk_x <= last.first; ++chunk_x) {
      const CellGrid::Chunk* chunk = grid.Find({chunk_x, chunk_y});
      if (chunk == nullptr) continue;
      const auto left = static_cast<int>(chunk_x * kSquaresAChunk - box.x);
      const auto bottom = static_cast<int>(chunk_y * kSquaresAChunk - box.y);
      for (int y = std::max(bottom, 0); y < std::min(bottom + kSquaresAChunk, box.height); ++y) {
        const int8_t* low = &(*chunk)[CellGrid::PlaceInChunk(0, int64_t{2} * (y - bottom))];
        const int8_t* high = low + CellGrid::kChunkSide;
        for (int x = std::max(left, 0); x < std::min(left + kSquaresAChunk, box.width); ++x) {
          const int i = 2 * (x - left);
          visit(x, y, std::min(std::min(low[i], low[i + 1]), std::min(high[i], high[i + 1])),
                std::max(std::max(low[i], low[i + 1]), std::max(high[i], high[i + 1])));
        }
      }
    }
  }
}

}  // namespace

ScorePyramid::ScorePyramid(const CellGrid& grid, const SquareBox& box, int reach)
    : reach_(reach + 1),
      width_(WholeTopNodes(box.width) + 2 * reach_),
      height_(WholeTopNodes(box.height) + 2 * reach_),
      ground_width_(WholeTopNodes(box.width)) {
  const int ground_height = WholeTopNodes(box.height);
  for (std::vector<uint8_t>& ground : ground_)
    ground.resize(static_cast<size_t>(ground_width_) * ground_height);
  ForEachSquare(grid, box, [&](int x, int y, int8_t least, int8_t /*greatest*/) {
    if (least >= CellGrid::kFree) return;
    for (int level = 0; level <= kLevels; ++level)
      ground_[level][(y >> level) * ground_width_ + (x >> level)] = 1;
  });

  std::vector<uint8_t> bounds = Scores(grid, box);
  std::vector<uint8_t> wider(bounds.size());
  for (int level = 0; level < kLevels; ++level) {
    const size_t right = size_t{1} << level;
    const size_t up = right * width_;
    quads_[level].resize(bounds.size());
    uint32_t* quads = quads_[level].data();
    const uint8_t* from = bounds.data();
    uint8_t* to = wider.data();
    for (size_t i = 0, end = bounds.size() - up - right; i < end; ++i) {
      const uint32_t a = from[i];
      const uint32_t b = from[i + right];
      const uint32_t c = from[i + up];
      const uint32_t d = from[i + up + right];
      quads[i] = a | b << 8U | c << 16U | d << 24U;
    }
    for (size_t i = 0, end = bounds.size() - up - right; i < end; ++i) {
      to[i] = std::max(std::max(from[i], from[i + right]),
                       std::max(from[i + up], from[i + up + right]));
    }
    bounds.swap(wider);
  }
}

std::vector<uint8_t> ScorePyramid::Scores(const CellGrid& grid, const SquareBox& box) {
  std::vector<uint8_t> scores(static_cast<size_t>(width_) * height_, kInUnknown);
  std::vector<int> walls;
  ForEachSquare(
      grid, {box.x - reach_, box.y - reach_, width_, height_},
      [&](int x, int y, int8_t least, int8_t greatest) {
        if (least < CellGrid::kFree) scores[Offset(x, y)] = kInFreeSpace;
        if (greatest > CellGrid::kWall && x > 0 && y > 0 && x + 1 < width_ && y + 1 < height_) {
          walls.push_back(Offset(x, y));
        }
      });
  for (const int wall : walls) {
    for (const int beside : {-width_, -1, 1, width_}) scores[wall + beside] = kBesideWall;
  }
  for (const int wall : walls) scores[wall] = kOnWall;
  return scores;
}

}  // namespace warpmap::match
