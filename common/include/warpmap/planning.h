#pragma once

#include <warpmap/pose.h>

#include <cstdint>
#include <limits>
#include <optional>
#include <vector>

namespace warpmap {

/// Sorts cells into three kinds.
/// - Unknown: unseen, or seen so little that its variance is above 0.5 and its mean not above 0.
/// - Obstacle: not unknown, and with a probability above `threshold` once its mean has been raised
///   by `deviations` standard deviations.
/// - Free: the rest.
struct Caution {
  double threshold = 0.5;
  double deviations = 0;
  bool allow_unknown = false;  ///< Else unknown cells block paths and rays, as obstacles do.
};

/// Waypoints, joined by straight lines.
using Path = std::vector<Point>;

/// The same with a yaw at each. Between two poses the robot turns evenly, by the shorter way.
using PosePath = std::vector<Pose>;

/// The poses of a robot that faces along a path, and turns on the spot at each waypoint. One that
/// never moves faces along the x axis.
PosePath FacingAlong(const Path& path);

struct PathOptions {
  double radius = 0;  ///< The robot's, in metres. It must be 0 with a footprint.
  Caution caution{};
  double max_clearance = 2;  ///< Metres to look beyond the robot's edge.
  /// The robot's outline in its own frame, with x ahead: 3 to 64 corners. Empty means a disc.
  std::vector<Point> footprint{};
  /// Of the robot's pose at the start of each path. It asks for PathCheck::collision_probability.
  std::optional<Covariance> pose_covariance{};
};

/// A cell blocks if it is an obstacle, or unknown where that is not allowed.
struct PathCheck {
  bool safe = true;           ///< Whether the robot touches no cell that blocks.
  float max_probability = 0;  ///< Among the cells that it touches.
  float unknown_share = 0;    ///< Of those cells.
  double clearance = 0;       ///< Metres from its edge to a cell that blocks, at the closest.
  Point first_unsafe{};       ///< Unless safe: its centre when it first touches such a cell.
  double first_unsafe_distance = 0;  ///< Metres along the path to there.
  /// With a pose covariance: that the robot hits something, by the map's probabilities. The pose's
  /// error shifts the whole path, and turns it about its first waypoint.
  std::optional<double> collision_probability{};
};

struct ObstacleOptions {
  Caution caution{};         ///< Unknown space is no obstacle here.
  double max_distance = 10;  ///< Metres.
};

struct NearestObstacle {
  /// Metres to `place`; infinite if there is none within the distance asked for.
  double distance = std::numeric_limits<double>::infinity();
  Point place{};  ///< The centre of the cell.
};

struct FrontierOptions {
  std::optional<Region> region{};  ///< Absent means everything observed.
  Caution caution{};
  double min_length = 0.5;  ///< Metres.
};

/// A connected run of free cells, each with an unknown cell beside it.
struct Frontier {
  Point goal{};       ///< The centre of its cell that is nearest its middle.
  double length = 0;  ///< Its count of cells, times the resolution.
  Region bounds{};
};

struct DistanceOptions {
  Caution caution{};         ///< What blocks: obstacles, and unknown cells unless they are allowed.
  double max_distance = 10;  ///< Metres at which distances level off, on both sides of a face.
};

/// A laser's beams, as in a Scan.
struct Beams {
  double angle_min = 0;  ///< Radians from the pose's yaw to the first beam.
  double angle_increment = 0;
  uint32_t count = 1;
  double range_max = 10;  ///< Metres.

  /// Beams that share a field of view evenly, which is centred on the pose's yaw.
  static Beams Across(double field_of_view, uint32_t count, double range_max) {
    const double increment = field_of_view / count;
    return {(increment - field_of_view) / 2, increment, count, range_max};
  }
};

struct RayOptions {
  Caution caution{};
  bool through_marks = false;  ///< Lets rays pass marked walls and keep-out zones, as real ones do.
};

enum class RayStop : uint8_t {
  kNothing,  ///< The ray reached `range_max`.
  kObstacle,
  kUnknown,  ///< A real beam would go at least this far.
};

struct Ray {
  float range = 0;  ///< Metres.
  RayStop stop = RayStop::kNothing;

  bool operator==(const Ray&) const = default;
};

struct RaysAnswer {
  uint64_t version = 0;
  std::vector<Ray> rays{};  ///< All the beams of the first pose, then of the second, and so on.
};

}  // namespace warpmap
