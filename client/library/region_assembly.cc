#include "client/library/region_assembly.h"

#include <algorithm>

namespace warpmap {
namespace {

bool Inside(int64_t first, size_t size, int64_t outer_first, size_t outer_size) {
  return first >= outer_first && size <= outer_size &&
         static_cast<size_t>(first) - static_cast<size_t>(outer_first) <= outer_size - size;
}

}  // namespace

Status CheckCellCount(const GridFrame& frame, size_t max_cells) {
  if (frame.height > 0 && frame.width > max_cells / frame.height) {
    return MakeError(
        ErrorCode::kResourceExhausted,
        "the region has {} x {} cells, more than the {} that are held at once. Ask for "
        "a smaller region, or a coarser one",
        frame.width, frame.height, max_cells);
  }
  return {};
}

Status CheckInside(const GridFrame& tile, const GridFrame& frame) {
  if (tile.width > 0 && tile.height > 0 &&
      Inside(tile.first_column, tile.width, frame.first_column, frame.width) &&
      Inside(tile.first_row, tile.height, frame.first_row, frame.height)) {
    return {};
  }
  return Error{ErrorCode::kInternal, "the server sent a tile outside the region"};
}

Result<Grid> UnseenGrid(const GridFrame& frame, size_t max_cells) {
  WARPMAP_TRY(CheckCellCount(frame, max_cells));
  return Grid{frame, std::vector<Occupancy>(frame.width * frame.height)};
}

Result<Grid> DecodeTile(const v1::RegionTile& message, const GridFrame& frame) {
  WARPMAP_ASSIGN(Grid tile, wire::Decode(message));
  WARPMAP_TRY(CheckInside(tile.frame, frame));
  return tile;
}

void Paste(const Grid& tile, Grid& grid) {
  const auto left = static_cast<size_t>(tile.frame.first_column - grid.frame.first_column);
  const auto bottom = static_cast<size_t>(tile.frame.first_row - grid.frame.first_row);
  for (size_t row = 0; row < tile.frame.height; ++row) {
    std::copy_n(&tile.At(0, row), tile.frame.width, &grid.At(left, bottom + row));
  }
}

}  // namespace warpmap
