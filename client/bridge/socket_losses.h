#pragma once

#include <cstdint>
#include <string>

namespace warpmap::bridge {

/// Bytes. A few of the largest clouds fit.
inline constexpr int kWantedReceiveBuffer = 16 << 20;

/// What Linux says of this process's UDP sockets.
struct SocketLosses {
  uint64_t packets = 0;  ///< Dropped so far, mostly as a receive buffer was full.
  uint64_t buffer = 0;   ///< The largest that was granted, in bytes.

  /// The buffer's size, and how to raise it.
  std::string Advice() const;
};

SocketLosses ReadSocketLosses();

}  // namespace warpmap::bridge
