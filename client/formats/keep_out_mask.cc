#include "client/formats/keep_out_mask.h"

#include <algorithm>

#include "common/polygon.h"

namespace warpmap::formats {

std::optional<Region> BoundsOfZones(std::span<const Mark> marks) {
  std::optional<Region> bounds;
  for (const Mark& mark : marks) {
    if (mark.kind != MarkKind::kKeepOut || mark.polygon.empty()) continue;
    const Region own = BoundsOf(mark.polygon);
    bounds = Enclosing(bounds.value_or(own), own);
  }
  return bounds;
}

void ForEachZoneCell(std::span<const Mark> marks, const GridFrame& frame,
                     const std::function<void(size_t column, size_t row)>& visit) {
  const auto visit_run = [&](const CellRun& run) {
    const auto row = static_cast<size_t>(run.row - frame.first_row);
    const int64_t end =
        std::min(run.last + 1 - frame.first_column, static_cast<int64_t>(frame.width));
    if (row >= frame.height) return;
    for (int64_t column = std::max<int64_t>(run.first - frame.first_column, 0); column < end;
         ++column)
      visit(column, row);
  };
  for (const Mark& mark : marks) {
    if (mark.kind == MarkKind::kKeepOut) ForEachCellRun(mark.polygon, frame.resolution, visit_run);
  }
}

}  // namespace warpmap::formats
