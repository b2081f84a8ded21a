#pragma once

#include "client/ros/scan_setup.h"

namespace warpmap::ros {

struct SensorChoice {
  std::vector<ScanSetup> setups;
  std::vector<std::string> notes;  ///< On the sensors that are left unused, and the like.
};

/// The sensors to map from, each with its setup. No clear choice is kFailedPrecondition.
Result<SensorChoice> ChooseSensors(const MessageHistory& history, const ScanOptions& options);

}  // namespace warpmap::ros
