#pragma once

#include "client/formats/input.h"
#include "client/ros/track.h"

namespace warpmap::formats {

/// A robot's poses over time, from a TUM file or a table with a header. Any bad row fails the
/// whole.
Result<ros::Track> ReadTrajectory(Input& input);

/// A line of a TUM file, with its ending.
std::string FormatTumPose(double stamp, const Pose& pose);

}  // namespace warpmap::formats
