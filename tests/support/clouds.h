#pragma once

#include <warpmap/sensors.h>

#include <vector>

namespace warpmap::test {

/// A box whose top may slope along x.
struct Block {
  Region plan;
  double bottom = 0;
  double top = 0;  ///< At its lowest x.
  double slope = 0;
};

struct SpinningLidar {
  int rings = 16;
  double half_fan = 0.2618;  ///< Radians above and below the level.
  int columns = 360;
  double height = 0.5;
  double range_noise = 0;
  double pitch_noise = 0;  ///< Of each cloud, which its pose does not tell.
};

/// Walls and a ceiling around (-2, -4) to (20, 4), and a floor up to `floor_end` in x.
std::vector<Block> Hall(double floor_end = 20);

/// What a level lidar sees from above a place on the floor, as ReduceCloud() leaves it.
Scan LookAround(std::span<const Block> world, const SpinningLidar& lidar, const Point& place,
                uint64_t seq);

}  // namespace warpmap::test
