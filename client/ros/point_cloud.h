#pragma once

#include "client/ros/field_reader.h"

namespace warpmap::ros {

/// The x, y and z of a PointCloud2 whose header has been read, in any layout.
Result<std::vector<CloudPoint>> ReadPointCloud(FieldReader& fields);

}  // namespace warpmap::ros
