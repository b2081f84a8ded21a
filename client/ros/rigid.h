#pragma once

#include <warpmap/pose.h>
#include <warpmap/sensors.h>

#include <array>

namespace warpmap::ros {

/// One frame's place in another, in three dimensions.
struct Rigid {
  std::array<double, 3> translation{};
  std::array<double, 4> rotation = {0, 0, 0, 1};  ///< A quaternion: x, y, z and w.

  bool operator==(const Rigid&) const = default;
};

/// Makes the rotation a unit quaternion. Returns false if it is none, or anything is not finite.
bool Normalise(Rigid& rigid);

/// `inner`, given in the frame of `outer`, in the frame that `outer` is given in.
Rigid Chain(const Rigid& outer, const Rigid& inner);

Rigid Invert(const Rigid& rigid);

/// Along a straight line, and the shorter arc.
Rigid Interpolate(const Rigid& from, const Rigid& to, double share);

/// Seen from above: the yaw is where the frame's x axis points.
Pose FromAbove(const Rigid& rigid);

/// The same pose on the floor.
Rigid OnTheFloor(const Pose& pose);

/// `sensor` at another place and heading on the robot, with its height and tilt.
Rigid Remount(const Rigid& robot, const Rigid& sensor, const Pose& mount);

/// The height of the frame's z axis: 1 upright, -1 upside down.
double Uprightness(const Rigid& rigid);

/// Takes points from a frame to the one that it is given in.
class PointMover {
 public:
  explicit PointMover(const Rigid& frame);

  CloudPoint operator()(const CloudPoint& point) const {
    const auto row = [&](size_t i) {
      return static_cast<float>(rows_[i] * point.x + rows_[i + 1] * point.y +
                                rows_[i + 2] * point.z + rows_[i + 3]);
    };
    return {row(0), row(4), row(8)};
  }

 private:
  std::array<double, 12> rows_{};
};

}  // namespace warpmap::ros
