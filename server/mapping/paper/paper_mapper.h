#pragma once

#include "server/mapping/evidence.h"

namespace warpmap {

/// The six methods of Ghaffari Jadidi et al. 2017, described in docs/paper.md.
std::unique_ptr<const Mapper> MakePaperMapper(const MapSettings& settings);

}  // namespace warpmap
