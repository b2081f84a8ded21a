#pragma once

#include <span>

#include "server/mapping/robust/scan_hits.h"

namespace warpmap {

/// Where the first or the last beam met a surface, in cells from the sensor.
struct SurfaceEnd {
  float x = 0;
  float y = 0;
  bool is_edge = false;  ///< Whether the next beam went on past the surface.
  float gap = 0;         ///< To that beam.
};

/// Moves a surface's training points into the obstacle, so that the kernel's width does not take
/// floor from a robot.
class HitInset {
 public:
  HitInset(double resolution, bool is_clockwise);

  /// Sets the insets of all hits of one surface, which are in the order of their beams.
  void Set(const SurfaceEnd& first, const SurfaceEnd& last, std::span<Hit> hits) const;

 private:
  float turn_;  ///< -1 for a clockwise sensor, and else 1. The others are in cells.
  float half_wall_;
  float before_edge_;
  float edge_fade_;
  float near_edge_;
};

}  // namespace warpmap
