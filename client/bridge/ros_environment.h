#pragma once

#include <warpmap/result.h>

#include <cstdint>
#include <string>
#include <vector>

namespace warpmap::bridge {

/// How far the bridge looks for other nodes, as ROS_AUTOMATIC_DISCOVERY_RANGE has it.
enum class Range { kOff, kLocalhost, kSubnet, kSystemDefault };

/// Where the ROS graph is.
struct Network {
  uint32_t domain = 0;
  Range range = Range::kSubnet;
  std::vector<std::string> peers{};  ///< Hosts that are called beyond that range.
  std::string cyclone_uri{};         ///< The user's own settings for Cyclone DDS.

  /// All the settings for Cyclone DDS. The user's come last, and so win.
  std::string CycloneSettings() const;

  /// Such as "ROS domain 3 on this machine only".
  std::string Describe() const;
};

/// From ROS's variables and CYCLONEDDS_URI. It warns of those that it cannot honour, and fails
/// where they enforce security.
Result<Network> NetworkFromEnvironment();

std::string HostName();

}  // namespace warpmap::bridge
