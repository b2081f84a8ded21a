#pragma once

#include <chrono>
#include <condition_variable>
#include <functional>
#include <optional>
#include <thread>

#include "common/support/mutex.h"

namespace warpmap {

/// Breaks off waits for a peer that owes a heartbeat. Only time inside Guard() counts, so a caller
/// that is busy with other things never blames its peer.
class Watchdog {
 public:
  static constexpr int kMissedBeats = 4;
  static constexpr int kTicksPerBeat = 4;

  /// `interrupt` must make the waits return. It is called at most once, on a thread of its own.
  Watchdog(std::chrono::duration<double> heartbeat, std::function<void()> interrupt)
      : tick_(heartbeat / kTicksPerBeat),
        interrupt_(std::move(interrupt)),
        thread_(&Watchdog::Run, this) {}

  ~Watchdog() {
    MutexLock lock(mutex_);
    stopped_ = true;
    lock.Unlock();
    stop_signal_.notify_all();
    thread_.join();
  }

  /// Runs `wait`, and interrupts it after kMissedBeats heartbeats. One wait at a time.
  template <typename Wait>
  bool Guard(Wait wait) {
    MutexLock lock(mutex_);
    age_ = 0;
    lock.Unlock();
    const bool result = wait();
    lock.Lock();
    age_.reset();
    return result;
  }

  bool fired() const {
    const MutexLock lock(mutex_);
    return fired_;
  }

 private:
  // Ticks are counted instead of reading a clock, so a pause of this process counts as one.
  void Run() {
    MutexLock lock(mutex_);
    while (!fired_) {
      if (stop_signal_.wait_for(lock, tick_,
                                [this]() WARPMAP_REQUIRES(mutex_) { return stopped_; }))
        return;
      fired_ = age_ && ++*age_ > kMissedBeats * kTicksPerBeat;
    }
    lock.Unlock();
    interrupt_();
  }

  const std::chrono::duration<double> tick_;
  const std::function<void()> interrupt_;
  mutable Mutex mutex_;
  std::condition_variable stop_signal_;
  std::optional<int> age_ WARPMAP_GUARDED_BY(mutex_);  ///< Of the wait under way, in ticks.
  bool stopped_ WARPMAP_GUARDED_BY(mutex_) = false;
  bool fired_ WARPMAP_GUARDED_BY(mutex_) = false;
  std::thread thread_;
};

}  // namespace warpmap
