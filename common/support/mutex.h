#pragma once

// The standard mutex, named so that Clang's thread-safety analysis can follow it. `./run lint` runs
// that analysis. Abseil's mutex would do, but the client library builds without Abseil, and
// ThreadSanitizer cannot see into Debian's.

#include <mutex>

#ifdef __clang__
#define WARPMAP_LOCK_ATTRIBUTE(attribute) __attribute__((attribute))
#else
#define WARPMAP_LOCK_ATTRIBUTE(attribute)
#endif

/// On a class: it is a lock, which the next two can name.
#define WARPMAP_LOCKABLE WARPMAP_LOCK_ATTRIBUTE(capability("mutex"))
/// On a member: it may be used only with this lock held.
#define WARPMAP_GUARDED_BY(lock) WARPMAP_LOCK_ATTRIBUTE(guarded_by(lock))
/// On a function or a lambda: its caller holds this lock.
#define WARPMAP_REQUIRES(lock) WARPMAP_LOCK_ATTRIBUTE(requires_capability(lock))

namespace warpmap {

class WARPMAP_LOCKABLE Mutex {
 private:
  friend class MutexLock;

  std::mutex mutex_;
};

/// Holds a mutex while it lives. A std::condition_variable can wait on it.
class WARPMAP_LOCK_ATTRIBUTE(scoped_lockable) MutexLock : public std::unique_lock<std::mutex> {
 public:
  explicit MutexLock(Mutex& mutex) WARPMAP_LOCK_ATTRIBUTE(acquire_capability(mutex))
      : unique_lock(mutex.mutex_) {}
  ~MutexLock() WARPMAP_LOCK_ATTRIBUTE(release_capability()) = default;

  void Lock() WARPMAP_LOCK_ATTRIBUTE(acquire_capability()) { lock(); }
  void Unlock() WARPMAP_LOCK_ATTRIBUTE(release_capability()) { unlock(); }

 private:
  // The analysis would not see these.
  using unique_lock::lock;
  using unique_lock::unlock;
};

}  // namespace warpmap
