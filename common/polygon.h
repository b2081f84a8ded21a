#pragma once

#include <warpmap/pose.h>
#include <warpmap/result.h>

#include <cstdint>
#include <functional>
#include <span>
#include <vector>

namespace warpmap {

/// Drops each corner that equals the one before it, and a last one that closes the ring.
std::vector<Point> WithoutRepeatedCorners(std::vector<Point> polygon);

/// Wants at least 3 finite corners, edges that neither cross nor touch, and some area. Its time
/// grows with the square of the corners.
Status CheckPolygon(std::span<const Point> polygon);

double AreaOf(std::span<const Point> polygon);
double PerimeterOf(std::span<const Point> polygon);

/// The least box that holds both.
Region Enclosing(const Region& a, const Region& b);
/// There must be a corner.
Region BoundsOf(std::span<const Point> polygon);

/// Cells of one row, from `first` to `last`, both included.
struct CellRun {
  int64_t row = 0;
  int64_t first = 0;
  int64_t last = 0;
};

/// Visits every cell that a polygon overlaps, but none that it only borders on. Runs may overlap.
void ForEachCellRun(std::span<const Point> polygon, double resolution,
                    const std::function<void(const CellRun&)>& visit);

}  // namespace warpmap
