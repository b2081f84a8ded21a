#pragma once

#include "server/mapping/evidence.h"

namespace warpmap {

/// Evidence that makes every cell which the polygon overlaps unseen again, at every height.
std::unique_ptr<Evidence> ExamineForgetting(std::span<const Point> polygon, double resolution);

}  // namespace warpmap
