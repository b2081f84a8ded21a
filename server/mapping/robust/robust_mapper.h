#pragma once

#include "server/mapping/evidence.h"

namespace warpmap {

/// The default method, described in docs/method.md.
std::unique_ptr<const Mapper> MakeRobustMapper(const MapSettings& settings);

}  // namespace warpmap
