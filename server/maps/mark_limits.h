#pragma once

#include <warpmap/result.h>

#include "server/store/mark_state.h"

namespace warpmap {

/// Fails if a map of this resolution cannot have all these marks.
Status CheckMarksFit(const MarkState& marks, double resolution);

/// The permanent marks are only a record. If there is no room for `added`, this is the oldest of
/// them, which should give way.
std::optional<uint64_t> MarkToDrop(const MarkState& marks, const Mark& added);

}  // namespace warpmap
