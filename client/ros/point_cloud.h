#pragma once

#include "client/ros/field_reader.h"

namespace warpmap::ros {

// Both read a message whose header has been read, and has this stamp.

/// A PointCloud2 in any layout.
Result<Cloud> ReadPointCloud(FieldReader& fields, double stamp);

/// The CustomMsg of Livox's drivers.
Result<Cloud> ReadLivoxCloud(FieldReader& fields, double stamp);

}  // namespace warpmap::ros
