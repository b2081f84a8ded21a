#include "common/plan/distance_transform.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "common/support/errors.h"

namespace warpmap::plan {
namespace {

float SquaredGapAlong(float place, float low, float high) {
  const float gap = std::max(std::max(low - place, place - high), 0.0F);
  return gap * gap;
}

/// A patch's tiles in the square of `side` tiles whose first is (x, y).
uint64_t TilesInSquare(int x, int y, int side) {
  const uint64_t columns = kLeftColumn * ((1U << side) - 1) << x;
  return side == kTileSide ? columns
                           : columns & ((uint64_t{1} << side * kTileSide) - 1) << y * kTileSide;
}

TileKey KeyOfTile(const Cell& tile) {
  return {static_cast<int32_t>(tile.column), static_cast<int32_t>(tile.row)};
}

}  // namespace

/// Finds the squared distances from some tiles of a patch to the nearest of some boxes.
class DistanceTransform::Search {
 public:
  Search(uint64_t tiles, float reach) : tiles_(tiles), reach_(reach) {}

  /// Adds the boxes of the patch that lies (dx, dy) patches from this one.
  void Add(const std::vector<Box>& boxes, int dx, int dy) {
    if (tiles_ == 0) return;
    const auto x = static_cast<float>(dx * kPatchSide);
    const auto y = static_cast<float>(dy * kPatchSide);
    for (const Box& box : boxes)
      boxes_.push_back({box.left + x, box.bottom + y, box.right + x, box.top + y});
  }

  /// Calls `take(bit, squared distances)` for each tile.
  template <typename TakeTile>
  void Run(TakeTile take) {
    struct Square {
      int x, y, side;     ///< In tiles.
      size_t begin, end;  ///< The boxes that its parent kept.
    };
    std::vector<Square> squares = {{0, 0, kTileSide, 0, boxes_.size()}};
    while (!squares.empty()) {
      const auto [x, y, side, begin, end] = squares.back();
      squares.pop_back();
      if ((tiles_ & TilesInSquare(x, y, side)) == 0) continue;
      const size_t kept = KeepNearest(x, y, side, begin, end);
      if (side == 1) {
        take(y * kTileSide + x, Measure(x, y, end, kept));
        continue;
      }
      const int half = side / 2;
      for (int part = 0; part < 4; ++part)
        squares.push_back({x + part % 2 * half, y + part / 2 * half, half, end, kept});
    }
  }

 private:
  /// Copies to `end` and on those boxes that may be nearest to a cell of a square. Returns where
  /// they end. A distance changes no faster than the place that it is measured from.
  size_t KeepNearest(int x, int y, int side, size_t begin, size_t end) {
    const auto cells = static_cast<float>(side * kTileSide);
    const float middle_x = static_cast<float>(x * kTileSide) + cells / 2;
    const float middle_y = static_cast<float>(y * kTileSide) + cells / 2;
    const float to_corner = (cells - 1) / std::numbers::sqrt2_v<float>;
    if (boxes_.size() < 2 * end - begin) boxes_.resize(2 * end - begin);
    if (gaps_.size() < end - begin) gaps_.resize(end - begin);
    float least = HUGE_VALF;
    for (size_t i = begin; i < end; ++i) {
      const Box& box = boxes_[i];
      gaps_[i - begin] = SquaredGapAlong(middle_x, box.left, box.right) +
                         SquaredGapAlong(middle_y, box.bottom, box.top);
      least = std::min(least, gaps_[i - begin]);
    }
    const float furthest = std::min(std::sqrt(least) + to_corner, reach_) + to_corner;
    size_t kept = end;
    for (size_t i = begin; i < end; ++i) {
      boxes_[kept] = boxes_[i];
      kept += gaps_[i - begin] <= furthest * furthest ? 1 : 0;
    }
    return kept;
  }

  TileDistances Measure(int x, int y, size_t begin, size_t end) const {
    TileDistances least;
    least.fill(reach_ * reach_);
    const float first_x = static_cast<float>(x * kTileSide) + 0.5F;
    const float first_y = static_cast<float>(y * kTileSide) + 0.5F;
    for (size_t i = begin; i < end; ++i) {
      const Box box = boxes_[i];
      std::array<float, kTileSide> across;
      std::array<float, kTileSide> up;
      for (int k = 0; k < kTileSide; ++k) {
        across[k] = SquaredGapAlong(first_x + static_cast<float>(k), box.left, box.right);
        up[k] = SquaredGapAlong(first_y + static_cast<float>(k), box.bottom, box.top);
      }
      for (size_t row = 0; row < kTileSide; ++row) {
        for (size_t column = 0; column < kTileSide; ++column) {
          float& cell = least[row * kTileSide + column];
          cell = std::min(cell, across[column] + up[row]);
        }
      }
    }
    return least;
  }

  uint64_t tiles_;
  float reach_;
  std::vector<Box> boxes_;  ///< All of them, and then those kept at each depth.
  std::vector<float> gaps_;
};

void DistanceTransform::Compute(Solids& solids, TileKey patch, uint64_t tiles, const Take& take) {
  const std::array<uint64_t, kTileCells>& inside = RimOf(solids, patch).inside;
  uint64_t partly_inside = 0;
  uint64_t partly_outside = 0;
  for (size_t i = 0; i < kTileCells; ++i) {
    partly_inside |= static_cast<uint64_t>(inside[i] != 0) << i;
    partly_outside |= static_cast<uint64_t>(inside[i] != UINT64_MAX) << i;
  }
  Search to_solid(tiles & partly_outside, reach_);
  Search to_open(tiles & partly_inside, reach_);
  const auto around = static_cast<int>(std::ceil(reach_ / kPatchSide));
  for (int dy = -around; dy <= around; ++dy) {
    for (int dx = -around; dx <= around; ++dx) {
      const Rim& rim = RimOf(solids, {patch.x + dx, patch.y + dy});
      to_solid.Add(rim.solid, dx, dy);
      to_open.Add(rim.open, dx, dy);
    }
  }
  std::vector<TileDistances> found(kTileCells);
  to_solid.Run([&](int bit, const TileDistances& squared) {
    for (size_t i = 0; i < kTileCells; ++i) found[bit][i] = resolution_ * std::sqrt(squared[i]);
  });
  to_open.Run([&](int bit, const TileDistances& squared) {
    ForEachCell({}, inside[bit],
                [&](const Cell&, int i) { found[bit][i] = -resolution_ * std::sqrt(squared[i]); });
  });
  ForEachCell(patch, tiles, [&](const Cell& tile, int bit) { take(KeyOfTile(tile), found[bit]); });
}

const DistanceTransform::Rim& DistanceTransform::RimOf(Solids& solids, TileKey patch) {
  const auto [entry, is_new] = rims_.try_emplace(patch);
  Rim& rim = entry->second;
  if (!is_new) return rim;
  const Point corner = {static_cast<double>(patch.x) * kPatchSide,
                        static_cast<double>(patch.y) * kPatchSide};
  const auto local = [&](const Region& box) {
    return Box{static_cast<float>(box.min.x - corner.x), static_cast<float>(box.min.y - corner.y),
               static_cast<float>(box.max.x - corner.x), static_cast<float>(box.max.y - corner.y)};
  };
  const auto open = [&](TileKey key) { return ~solids.Blocking(key); };
  const auto open_or_level = [&](TileKey key) { return open(key) | CellsLevelWith(key, open); };
  ForEachCell(patch, UINT64_MAX, [&](const Cell& tile, int slot) {
    const TileKey key = KeyOfTile(tile);
    rim.inside[slot] = solids.Blocking(key);
    if (rim.inside[slot] == 0) return;
    // Corners count too, as a neighbour that is drawn back lays such a cell bare.
    const uint64_t near_open = open_or_level(key) | CellsUprightOf(key, open_or_level);
    ForEachCell(key, rim.inside[slot] & near_open, [&](const Cell& cell, int bit) {
      const Box whole = local(SquareOf(cell));
      const Box part = local(solids.SolidPart(cell));
      rim.solid.push_back(part);
      if (SquaredGapAlong(whole.left + 0.5F, part.left, part.right) +
              SquaredGapAlong(whole.bottom + 0.5F, part.bottom, part.top) >
          0) {
        rim.inside[slot] &= ~(uint64_t{1} << bit);
      }
      const auto add_if_open = [&](int dx, int dy, const Box& strip) {
        if (!solids.Blocks({cell.column + dx, cell.row + dy})) rim.open.push_back(strip);
      };
      add_if_open(-1, 0, {whole.left, whole.bottom, part.left, whole.top});
      add_if_open(1, 0, {part.right, whole.bottom, whole.right, whole.top});
      add_if_open(0, -1, {whole.left, whole.bottom, whole.right, part.bottom});
      add_if_open(0, 1, {whole.left, part.top, whole.right, whole.top});
    });
  });
  return rim;
}

Status CheckMaxDistance(double max_distance, double resolution) {
  constexpr double kMostCells = 2000;
  if (max_distance > 0 && max_distance <= kMostCells * resolution) return {};
  return Invalid(
      "max_distance is {}, but must be above 0 and at most {:g} metres, which is {} cells",
      max_distance, kMostCells * resolution, kMostCells);
}

double CellsToTransform(double patches, double max_distance, double resolution) {
  const double side = kPatchSide + 2 * max_distance / resolution;
  return patches * side * side;
}

GridFrame CellsIn(const GridFrame& frame, TileKey square, int64_t side) {
  const auto overlap = [&](int64_t first, size_t size, int64_t index) {
    const int64_t begin = std::max(first, index * side);
    const int64_t end = std::min(first + static_cast<int64_t>(size), (index + 1) * side);
    return std::pair(begin, static_cast<size_t>(std::max<int64_t>(end - begin, 0)));
  };
  const auto [column, width] = overlap(frame.first_column, frame.width, square.x);
  const auto [row, height] = overlap(frame.first_row, frame.height, square.y);
  return {frame.resolution, column, row, width, height};
}

Status ForEachPatch(const GridFrame& frame, const std::function<Status(TileKey, uint64_t)>& visit) {
  if (frame.width == 0 || frame.height == 0) return {};
  const TileKey first = TileOf(frame.first_column, frame.first_row);
  const TileKey last = TileOf(frame.first_column + static_cast<int64_t>(frame.width) - 1,
                              frame.first_row + static_cast<int64_t>(frame.height) - 1);
  for (int32_t y = first.y >> kTileShift; y <= last.y >> kTileShift; ++y) {
    for (int32_t x = first.x >> kTileShift; x <= last.x >> kTileShift; ++x) {
      uint64_t tiles = 0;
      ForEachCell({x, y}, UINT64_MAX, [&](const Cell& tile, int bit) {
        const bool is_in = tile.column >= first.x && tile.column <= last.x && tile.row >= first.y &&
                           tile.row <= last.y;
        tiles |= static_cast<uint64_t>(is_in) << bit;
      });
      WARPMAP_TRY(visit({x, y}, tiles));
    }
  }
  return {};
}

void Paste(TileKey key, const TileDistances& tile, DistanceGrid& grid) {
  const GridFrame cells = CellsIn(grid.frame, key, kTileSide);
  if (cells.width == 0) return;
  for (int64_t row = cells.first_row; row < cells.first_row + static_cast<int64_t>(cells.height);
       ++row) {
    std::copy_n(&tile[CellOf(cells.first_column, row)], cells.width,
                &grid.At(cells.first_column - grid.frame.first_column, row - grid.frame.first_row));
  }
}

}  // namespace warpmap::plan
