#pragma once

#include <absl/synchronization/mutex.h>

#include <mutex>

namespace warpmap {

/// Debian's Abseil is built to record the order of every lock that gRPC takes, under one global
/// lock, and to abort if it suspects a cycle. This stops that for the whole process. Only the
/// first call acts, so a host that wants the checks can turn them on again.
inline void TurnOffLockOrderChecks() {
  static std::once_flag once;
  std::call_once(once, absl::SetMutexDeadlockDetectionMode, absl::OnDeadlockCycle::kIgnore);
}

}  // namespace warpmap
