#pragma once

#include <warpmap/client.h>

#include <atomic>

#include "client/bridge/options.h"

namespace warpmap::bridge {

/// Carries scans from the ROS graph to the server, and the map back, until `stop` is set or the
/// server refuses for good. The options' names must be resolved.
Status RunBridge(const ClientOptions& server, const Options& options,
                 const std::atomic<bool>& stop);

}  // namespace warpmap::bridge
