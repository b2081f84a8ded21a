#include "common/plan/solids.h"

#include <cmath>

#include "common/support/errors.h"

namespace warpmap::plan {
namespace {

// Scans draw a wall as a band that begins 0.64 cells before its face and, with the ranges' noise,
// is about 1.75 cells thick (server/grid/grid_settings.h). So a band that takes two cells begins
// 0.39 to 1.14 cells before the face, and one that takes a single cell begins 0.14 to 0.39 before.
constexpr double kInsetOfThickBand = 0.75;
constexpr double kInsetOfThinBand = 0.25;

}  // namespace

Region Solids::SolidPart(const Cell& cell) {
  Region part = SquareOf(cell);
  if (!Has(KindsAround(cell).banded, cell)) return part;
  part.min.x += Inset(cell, -1, 0);
  part.max.x -= Inset(cell, 1, 0);
  part.min.y += Inset(cell, 0, -1);
  part.max.y -= Inset(cell, 0, 1);
  return part;
}

double Solids::Inset(const Cell& cell, int dx, int dy) {
  const auto at = [&](int64_t ahead, int64_t aside) {
    return Cell{cell.column + ahead * dx + aside * dy, cell.row + ahead * dy + aside * dx};
  };
  if (!IsFree(at(1, 0))) return 0;
  // Towards a corner the band closes in on the face, and across a wall's end it begins right there.
  const auto ends_towards = [&](int aside) {
    return IsFree(at(0, aside)) && IsFree(at(-1, aside)) && IsFree(at(-2, aside));
  };
  const int ends = (ends_towards(-kNeighbourhood) ? 1 : 0) + (ends_towards(kNeighbourhood) ? 1 : 0);
  if (ends == 2) return 0;
  // The deep inset passes the cell's centre. The cell behind must then keep its own, or a partition
  // would have no inside.
  const Cell behind = at(-1, 0);
  const bool is_thick =
      ends == 0 && Has(KindsAround(behind).obstacle, behind) && !IsFree(at(-2, 0));
  return is_thick ? kInsetOfThickBand : kInsetOfThinBand;
}

Status CheckLength(std::string_view name, double metres) {
  if (metres >= 0 && metres <= 1e6) return {};
  return Invalid("{} is {}, but must be from 0 to 1e6 metres", name, metres);
}

Status CheckOnMap(std::string_view what, size_t index, const Point& point, double resolution) {
  const double furthest = kFurthestCell * resolution;
  if (std::abs(point.x) < furthest && std::abs(point.y) < furthest) return {};
  return Invalid("{} {} is at ({}, {}), beyond any map", what, index, point.x, point.y);
}

}  // namespace warpmap::plan
