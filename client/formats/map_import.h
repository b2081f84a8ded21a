#pragma once

#include <warpmap/prior_map.h>
#include <warpmap/result.h>

#include <filesystem>
#include <functional>

#include "common/support/picture.h"

namespace warpmap::formats {

/// Takes what the user should know about a map that was read.
using MapNote = std::function<void(const std::string&)>;
using PictureSource = std::function<Result<GreyPicture>(const std::string& image)>;

/// The YAML of ROS's map_server and Nav2, with the picture that it names.
Result<PriorMap> ReadRosMap(const std::filesystem::path& yaml, const MapNote& note);

/// The same from the YAML's text.
Result<PriorMap> ParseRosMap(const std::string& yaml, const PictureSource& pictures,
                             const MapNote& note);

}  // namespace warpmap::formats
