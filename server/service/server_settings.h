#pragma once

#include <warpmap/map_info.h>
#include <warpmap/result.h>

#include <optional>
#include <string>

#include "server/service/access.h"
#include "server/service/limits.h"

namespace warpmap {

/// docs/settings.md explains each.
struct ServerSettings {
  std::string listen = "127.0.0.1:50051";
  std::string http;  ///< Empty unless chosen.
  std::string data = "warpmap-data";
  std::string database;           ///< A URL, which may hold a password.
  double close_idle_after = 300;  ///< Seconds.
  int64_t threads = 0;
  bool create_maps_on_scan = true;
  double snapshot_interval = 60;  ///< Seconds.
  Limits limits;
  AccessSettings access;
  SettingValues map;  ///< The map settings that were chosen, and no defaults.
};

/// Sorts values from the flags and the settings file into the server's and its maps'.
Result<ServerSettings> ResolveServerSettings(const SettingValues& values);

}  // namespace warpmap
