#include "server/mapping/robust/hit_marks.h"

#include <algorithm>
#include <bit>
#include <cmath>

namespace warpmap {
namespace {

void MarkWide(int cell, HitMarks& marks) {
  marks.width[cell] = HitMarks::kWide;
  marks.dx[cell] = marks.dy[cell] = 0;
}

}  // namespace

void MarkHits(const TileSighting& sighting, const MarkedCells& cells, float detail,
              HitMarks& marks) {
  const bool any_thin = std::ranges::any_of(
      sighting.near, [&](uint32_t index) { return sighting.hits[index].thin(); });
  const CellSet maybe_thin = any_thin ? cells.occupied : cells.occupied & cells.thin;
  for (CellSet left = cells.occupied & ~maybe_thin & ~cells.wide; left != 0; left &= left - 1) {
    MarkWide(std::countr_zero(left), marks);
  }
  const auto offset = [steps = HitMarks::kStepsPerDetail / detail](float length) {
    return static_cast<int8_t>(
        std::min(std::max(length * steps + std::copysign(0.5F, length), -127.0F), 127.0F));
  };
  for (CellSet left = maybe_thin; left != 0; left &= left - 1) {
    const int cell = std::countr_zero(left);
    const TileOffset centre = sighting.CentreOf(cell);
    const Hit& hit = sighting.NearestHit(centre);
    uint8_t& width = marks.width[cell];
    if (width == HitMarks::kNone || (cells.were_free >> cell & 1U) != 0) {
      width = hit.thin() ? hit.least_width : HitMarks::kWide;
    } else {
      width = std::clamp(width, hit.least_width, hit.most_width);
    }
    if (hit.thin()) {
      marks.dx[cell] = offset(hit.middle_x - centre.x);
      marks.dy[cell] = offset(hit.middle_y - centre.y);
    } else if (width == HitMarks::kWide) {
      MarkWide(cell, marks);
    }
  }
  // Seen end on, a partition passes for a post. No beam will ever go through its end, so the cells
  // beside it could never clear, unless the mark goes once that end turns out to be on a wall.
  for (CellSet left = cells.stopped & ~cells.occupied; left != 0; left &= left - 1) {
    const int cell = std::countr_zero(left);
    if (sighting.NearestHit(sighting.CentreOf(cell)).least_width == HitMarks::kWide)
      MarkWide(cell, marks);
  }
}

}  // namespace warpmap
