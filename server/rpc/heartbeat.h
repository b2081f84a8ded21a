#pragma once

#include <chrono>
#include <optional>

#include "common/support/errors.h"

namespace warpmap::rpc {

/// The longest silence on a stream. Absent if the client asked for no heartbeats.
using Heartbeat = std::optional<std::chrono::duration<double>>;

inline Result<Heartbeat> DecodeHeartbeat(double seconds) {
  if (seconds == 0) return Heartbeat();
  if (seconds >= 0.05 && seconds <= 3600) return Heartbeat(seconds);
  return Invalid("heartbeat is {}, but must be 0, or from 0.05 to 3600 seconds", seconds);
}

}  // namespace warpmap::rpc
