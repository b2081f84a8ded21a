#pragma once

#include <warpmap/sensors.h>

#include <optional>
#include <span>

namespace warpmap::ros {

/// Where a spinning lidar stood, for a cloud that has been moved into its robot's frame. Only from
/// there do the points lie on a few cones. It is one of `mounts`, or else straight above the
/// frame's origin. Nothing if no such place stands out.
std::optional<CloudPoint> FindCloudOrigin(std::span<const CloudPoint> points,
                                          std::span<const CloudPoint> mounts);

}  // namespace warpmap::ros
