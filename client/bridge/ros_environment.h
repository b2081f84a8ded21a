#pragma once

#include <warpmap/result.h>

#include <cstdint>
#include <string>

#include "client/bridge/options.h"

namespace warpmap::bridge {

/// Where the ROS graph is.
struct Network {
  uint32_t domain = 0;
  bool localhost_only = false;
  std::string cyclone_uri;  ///< The user's own settings for Cyclone DDS.
};

/// From ROS_DOMAIN_ID, ROS_LOCALHOST_ONLY, ROS_AUTOMATIC_DISCOVERY_RANGE and CYCLONEDDS_URI.
Result<Network> NetworkFromEnvironment();

/// Puts topics without a leading slash into the namespace, as ROS does. All then lack that slash.
Result<Options> ResolveNames(Options options);

}  // namespace warpmap::bridge
