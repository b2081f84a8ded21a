#include "common/plan/segment.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace warpmap::plan {
namespace {

constexpr double kNever = 2;  // Any share above 1.

double Square(double value) { return value * value; }

std::array<Point, 4> Corners(const Region& box) {
  return {{box.min, {box.max.x, box.min.y}, box.max, {box.min.x, box.max.y}}};
}

/// The share at which the move enters a box, by the slab method.
double EnterBox(const Segment& move, const Region& box) {
  double enter = 0;
  double leave = 1;
  for (double Point::*axis : {&Point::x, &Point::y}) {
    const double start = move.from.*axis;
    const double span = move.to.*axis - start;
    if (span == 0) {
      if (start < box.min.*axis || start > box.max.*axis) return kNever;
      continue;
    }
    const double low = (box.min.*axis - start) / span;
    const double high = (box.max.*axis - start) / span;
    enter = std::max(enter, std::min(low, high));
    leave = std::min(leave, std::max(low, high));
  }
  return enter <= leave ? enter : kNever;
}

/// Where along its line the move passes nearest to a point, as a share that may lie beyond its
/// ends.
double Foot(const Segment& move, const Point& point) {
  const Point span = {move.to.x - move.from.x, move.to.y - move.from.y};
  const double length_squared = Square(span.x) + Square(span.y);
  if (length_squared == 0) return 0;
  return ((point.x - move.from.x) * span.x + (point.y - move.from.y) * span.y) / length_squared;
}

double SquaredGap(const Point& a, const Point& b) { return Square(a.x - b.x) + Square(a.y - b.y); }

double EnterCircle(const Segment& move, const Point& centre, double radius) {
  if (SquaredGap(move.from, centre) <= Square(radius)) return 0;
  const double foot = Foot(move, centre);
  const double slack = Square(radius) - SquaredGap(move.At(foot), centre);
  return foot <= 0 || slack < 0 ? kNever : foot - std::sqrt(slack) / move.Length();
}

}  // namespace

double Segment::Length() const { return std::sqrt(SquaredGap(from, to)); }

Point Segment::At(double share) const {
  return {from.x + share * (to.x - from.x), from.y + share * (to.y - from.y)};
}

double Segment::DistanceTo(const Region& box) const {
  if (EnterBox(*this, box) <= 1) return 0;
  double least = INFINITY;
  for (const Point& end : {from, to}) {
    least = std::min(least, SquaredGap(end, {std::clamp(end.x, box.min.x, box.max.x),
                                             std::clamp(end.y, box.min.y, box.max.y)}));
  }
  for (const Point& corner : Corners(box)) {
    least = std::min(least, SquaredGap(corner, At(std::clamp(Foot(*this, corner), 0.0, 1.0))));
  }
  return std::sqrt(least);
}

std::optional<double> Segment::Entry(const Region& box) const {
  const double share = EnterBox(*this, box);
  return share <= 1 ? std::optional(share) : std::nullopt;
}

std::optional<double> Segment::Contact(const Region& box, double radius) const {
  // The centre meets the box grown by the radius: two longer boxes, and a circle at each corner.
  double first =
      std::min(EnterBox(*this, {{box.min.x - radius, box.min.y}, {box.max.x + radius, box.max.y}}),
               EnterBox(*this, {{box.min.x, box.min.y - radius}, {box.max.x, box.max.y + radius}}));
  for (const Point& corner : Corners(box))
    first = std::min(first, EnterCircle(*this, corner, radius));
  return first <= 1 ? std::optional(std::max(first, 0.0)) : std::nullopt;
}

}  // namespace warpmap::plan
