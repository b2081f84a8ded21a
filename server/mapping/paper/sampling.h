#pragma once

#include <warpmap/scan.h>

#include <vector>

#include "server/mapping/map_settings.h"
#include "server/mapping/sensor_pose.h"

namespace warpmap {

/// A place that a scan saw, in cells from the sensor along the map's axes.
struct SamplePoint {
  float x = 0;
  float y = 0;
};

struct SamplePoints {
  std::vector<SamplePoint> hits;
  std::vector<SamplePoint> free;
};

/// Thins a scan to training points: its hits, a free point before each, and rings of free points
/// around the sensor. No free point lies near any hit, so beams that graze a wall do not erase it.
/// The pattern is fixed to the sensor, and so moves rigidly with the pose.
SamplePoints SampleScan(const Scan& scan, const SensorPose& sensor, const MapSettings& settings);

}  // namespace warpmap
