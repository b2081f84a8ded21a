#pragma once

#include <warpmap/pose.h>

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

/// The height of the frame's z axis: 1 upright, -1 upside down.
double Uprightness(const Rigid& rigid);

}  // namespace warpmap::ros
