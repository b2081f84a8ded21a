#pragma once

#include "client/cli/command_line.h"
#include "client/ros/scan_options.h"

namespace warpmap::cli {

/// The flags that say how messages become scans, in a recording and live.
void AddSensorFlags(CLI::App& command, ros::ScanOptions& options);

/// The help shows each value of `travel` that is not 0 as a default.
void AddTravelFlags(CLI::App& command, TravelThreshold& travel);

}  // namespace warpmap::cli
