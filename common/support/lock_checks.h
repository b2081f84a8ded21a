#pragma once

#ifndef WARPMAP_NO_ABSEIL
#include <absl/synchronization/mutex.h>
#endif

#include <mutex>

namespace warpmap {

/// Debian's Abseil is built to record the order of every lock that gRPC takes, under one global
/// lock, and to abort if it suspects a cycle. This stops that for the whole process. Only the
/// first call acts, so a host that wants the checks can turn them on again.
inline void TurnOffLockOrderChecks() {
#ifndef WARPMAP_NO_ABSEIL
  static std::once_flag once;
  std::call_once(once, absl::SetMutexDeadlockDetectionMode, absl::OnDeadlockCycle::kIgnore);
#endif
}

}  // namespace warpmap
