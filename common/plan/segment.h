#pragma once

#include <warpmap/pose.h>

#include <optional>

namespace warpmap::plan {

/// A straight move, against axis-aligned boxes. Touching counts as meeting.
struct Segment {
  Point from;
  Point to;

  double Length() const;

  Point At(double share) const;

  /// The least distance to the box; 0 if they meet.
  double DistanceTo(const Region& box) const;

  /// The share of the move at which it enters the box, if it does.
  std::optional<double> Entry(const Region& box) const;

  /// The share of the move at which a disc of this radius first meets the box, if it does.
  std::optional<double> Contact(const Region& box, double radius) const;
};

}  // namespace warpmap::plan
