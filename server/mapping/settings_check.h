#pragma once

#include <warpmap/result.h>

#include "server/mapping/map_settings.h"

namespace warpmap {

/// Refuses, with the reason, settings that are each allowed but do not go together.
Status CheckSettings(const MapSettings& settings);

}  // namespace warpmap
