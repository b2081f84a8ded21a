#include "server/maps/mark_limits.h"

#include "common/support/errors.h"
#include "server/grid/cell_masks.h"

namespace warpmap {
namespace {

// So that the list of all marks fits one message.
constexpr size_t kMostMarks = 10'000;
constexpr size_t kMostCorners = 100'000;
/// Of the walls and zones together, and of each forget. It bounds their memory and their time.
constexpr double kMostMarkedCells = 32e6;

size_t CountCorners(const MarkState& marks) {
  size_t corners = 0;
  for (const auto& [key, stored] : marks.all()) corners += stored.mark.polygon.size();
  return corners;
}

}  // namespace

Status CheckMarksFit(const MarkState& marks, double resolution) {
  if (const size_t corners = CountCorners(marks);
      marks.all().size() > kMostMarks || corners > kMostCorners) {
    return MakeError(ErrorCode::kResourceExhausted,
                     "the map would have {} marks with {} corners, but the limits are {} and {}. "
                     "Remove some with `warpmap unmark`",
                     marks.all().size(), corners, kMostMarks, kMostCorners);
  }
  double painted = 0;
  for (const auto& [key, stored] : marks.all()) {
    if (stored.mark.is_permanent) continue;
    const bool is_forget = stored.mark.kind == MarkKind::kForget;
    double cells = CellsToCover(stored.mark.polygon, resolution);
    if (!is_forget) cells = painted += cells;
    if (cells <= kMostMarkedCells) continue;
    return MakeError(
        ErrorCode::kResourceExhausted,
        "{} would cover about {:.0f} cells of {} m, but the limit is {:.0f}. Mark less "
        "ground, or use larger cells",
        is_forget ? "a region to forget" : "the map's walls and keep-out zones", cells, resolution,
        kMostMarkedCells);
  }
  return {};
}

std::optional<uint64_t> MarkToDrop(const MarkState& marks, const Mark& added) {
  if (marks.all().size() < kMostMarks && CountCorners(marks) + added.polygon.size() <= kMostCorners)
    return std::nullopt;
  for (const auto& [key, stored] : marks.all()) {
    if (stored.mark.is_permanent) return stored.mark.id;
  }
  return std::nullopt;
}

}  // namespace warpmap
