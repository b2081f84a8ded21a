#pragma once

#include <warpmap/prior_map.h>
#include <warpmap/result.h>

#include <filesystem>

namespace warpmap::formats {

/// The YAML of ROS's map_server and Nav2, with the picture that it names.
Result<PriorMap> ReadRosMap(const std::filesystem::path& yaml);

}  // namespace warpmap::formats
