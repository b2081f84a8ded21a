#pragma once

#include <chrono>
#include <condition_variable>
#include <optional>
#include <set>
#include <string>

#include "common/support/mutex.h"

namespace warpmap {

/// A lock for each name, so that slow work on one map holds up no other. For any thread.
class NameLocks {
 public:
  using Clock = std::chrono::steady_clock;

  /// Holds one name while it lives, unless that was still taken at the deadline.
  class Held {
   public:
    Held(NameLocks& locks, std::string name, std::optional<Clock::time_point> deadline = {})
        : locks_(locks), name_(std::move(name)) {
      MutexLock lock(locks_.mutex_);
      const auto take = [&]() WARPMAP_REQUIRES(locks_.mutex_) {
        return is_held_ = locks_.taken_.insert(name_).second;
      };
      if (deadline) {
        locks_.released_.wait_until(lock, *deadline, take);
      } else {
        locks_.released_.wait(lock, take);
      }
    }
    Held(const Held&) = delete;
    Held& operator=(const Held&) = delete;

    ~Held() {
      if (!is_held_) return;
      const MutexLock lock(locks_.mutex_);
      locks_.taken_.erase(name_);
      locks_.released_.notify_all();
    }

    explicit operator bool() const { return is_held_; }
    const std::string& name() const { return name_; }

   private:
    NameLocks& locks_;
    const std::string name_;
    bool is_held_ = false;
  };

 private:
  Mutex mutex_;
  std::condition_variable released_;
  std::set<std::string> taken_ WARPMAP_GUARDED_BY(mutex_);
};

}  // namespace warpmap
