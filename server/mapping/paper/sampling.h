#pragma once

#include <warpmap/scan.h>

#include <functional>
#include <vector>

#include "server/grid/tile_set.h"
#include "server/mapping/map_settings.h"
#include "server/mapping/sensor_pose.h"

namespace warpmap {

/// A hit further than this many deviations of a position from it has no bearing on it.
inline constexpr float kClearanceHorizon = 3;

/// A place that a scan saw, in cells from the sensor along the map's axes.
struct SamplePoint {
  float x = 0;
  float y = 0;
  /// Cells to the scan's nearest hit, as far as the horizon; 0 for a hit.
  float clearance = 0;
};

struct SamplePoints {
  std::vector<SamplePoint> hits;
  std::vector<SamplePoint> free;
};

/// Whether the pose leaves nearly all of the hits more than ten cells in doubt.
bool TooUncertain(const SamplePoints& points, const SensorPose& sensor);

/// Thins a scan to training points: its hits, a free point before each, and rings of free points
/// around the sensor. No free point lies near any hit, so beams that graze a wall do not erase it.
/// The pattern is fixed to the sensor, and so moves rigidly with the pose.
SamplePoints SampleScan(const Scan& scan, const SensorPose& sensor, const MapSettings& settings);

/// How far a sample with this SensorPose::VarianceAt() has an effect. It rises with the variance.
using SampleReach = std::function<float(float)>;

/// SampleScan(), without most of the points that cannot reach the tiles.
SamplePoints SampleScanNear(const Scan& scan, const SensorPose& sensor, const MapSettings& settings,
                            const TileProximity& tiles, const SampleReach& reach_of);

}  // namespace warpmap
