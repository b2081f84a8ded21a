#pragma once

#include <absl/synchronization/mutex.h>

namespace warpmap {

/// Debian's Abseil is built to record the order of every lock that gRPC takes, under one global
/// lock, and to abort if it suspects a cycle. This stops that for the whole process, so it is for
/// programs to call, and not for the client library.
inline void TurnOffLockOrderChecks() {
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
}

}  // namespace warpmap
