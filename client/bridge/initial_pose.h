#pragma once

#include <warpmap/motion.h>

#include "client/bridge/graph.h"

namespace warpmap::bridge {

/// What RViz's 2D Pose Estimate sends. It must be in the map's frame, or name none.
Result<UncertainPose> ReadInitialPose(const Message& message, const std::string& map_frame);

}  // namespace warpmap::bridge
