#pragma once

#include "client/formats/input.h"
#include "client/ros/track.h"

namespace warpmap::formats {

/// Of the four columns that are, by their header or their place, qx, qy, qz and qw.
enum class QuaternionOrder { kUnstated, kWLast, kWFirst };

/// A robot's poses over time, from a TUM file or a table with a header. Any bad row fails the
/// whole, and so do quaternions that seem to be in another order, unless theirs is stated.
Result<ros::Track> ReadTrajectory(Input& input, QuaternionOrder order = QuaternionOrder::kUnstated);

/// A line of a TUM file, with its ending.
std::string FormatTumPose(double stamp, const Pose& pose);

}  // namespace warpmap::formats
