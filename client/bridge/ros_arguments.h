#pragma once

#include <warpmap/result.h>

#include <string>
#include <vector>

#include "client/bridge/options.h"

/// The command line of a ROS node, and the names of its topics.
namespace warpmap::bridge {

/// Takes each `--ros-args ... [--]` out of a program's arguments, and returns what they held.
std::vector<std::string> TakeRosArguments(std::vector<char*>& arguments);

/// Applies the namespace and the remappings to every topic, as ROS does. All then lack a leading
/// slash. It warns of ROS's arguments that have no effect.
Result<Options> ResolveNames(Options options, const std::vector<std::string>& ros_arguments);

}  // namespace warpmap::bridge
