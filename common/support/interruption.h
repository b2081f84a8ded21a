#pragma once

#include <warpmap/result.h>

#include <functional>

namespace warpmap {

/// Says why work should stop, if it should.
using Interruption = std::function<Status()>;

/// The Interruption of work that nobody waits for.
inline Status Uninterrupted() { return {}; }

}  // namespace warpmap
