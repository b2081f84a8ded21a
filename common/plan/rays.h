#pragma once

#include <warpmap/planning.h>

#include <cmath>
#include <span>

#include "common/plan/solids.h"
#include "common/support/floor.h"
#include "common/support/interruption.h"

namespace warpmap::plan {

/// Refuses beams and poses that no laser in a map can have.
Status CheckViews(std::span<const Pose> poses, const Beams& beams, double resolution);

/// About how many cells all those beams cross, at worst.
double CellsToCross(size_t poses, const Beams& beams, double resolution);

/// The unit vector along a beam.
Point DirectionOf(const Pose& pose, const Beams& beams, uint32_t beam);

/// Calls `visit(cell, enter, leave)` for each cell that a ray crosses, until that returns false
/// (Amanatides and Woo 1987). All lengths are in cells. It never steps across a corner, so it
/// cannot pass between two cells that share one.
template <typename Visit>
void WalkRay(const Point& origin, const Point& direction, double length, Visit visit) {
  struct Axis {
    Axis(double start, double slope, int64_t cell)
        : step(slope > 0 ? 1 : -1),
          per_cell(1 / std::abs(slope)),
          next(std::isinf(per_cell)
                   ? HUGE_VAL
                   : std::abs(static_cast<double>(cell + (slope > 0 ? 1 : 0)) - start) * per_cell) {
    }

    int64_t step;
    double per_cell;
    double next;  ///< Along the ray, to the next border across this axis.
  };
  Cell cell = {FloorToInteger(origin.x), FloorToInteger(origin.y)};
  Axis x(origin.x, direction.x, cell.column);
  Axis y(origin.y, direction.y, cell.row);
  for (double enter = 0; enter < length;) {
    const double leave = std::min(x.next, y.next);
    if (!visit(cell, enter, std::min(leave, length))) return;
    if (x.next < y.next) {
      cell.column += x.step;
      x.next += x.per_cell;
    } else {
      cell.row += y.step;
      y.next += y.per_cell;
    }
    enter = leave;
  }
}

/// Each ray ends on the face of what blocks it.
Result<std::vector<Ray>> CastRays(Solids& solids, double resolution, std::span<const Pose> poses,
                                  const Beams& beams,
                                  const Interruption& interruption = Uninterrupted);

}  // namespace warpmap::plan
