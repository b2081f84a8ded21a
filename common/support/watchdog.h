#pragma once

#include <chrono>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <optional>
#include <thread>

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
    std::unique_lock lock(mutex_);
    stopped_ = true;
    lock.unlock();
    stop_signal_.notify_all();
    thread_.join();
  }

  /// Runs `wait`, and interrupts it after kMissedBeats heartbeats. One wait at a time.
  template <typename Wait>
  bool Guard(Wait wait) {
    std::unique_lock lock(mutex_);
    age_ = 0;
    lock.unlock();
    const bool result = wait();
    lock.lock();
    age_.reset();
    return result;
  }

  bool fired() const {
    const std::lock_guard lock(mutex_);
    return fired_;
  }

 private:
  // Ticks are counted instead of reading a clock, so a pause of this process counts as one.
  void Run() {
    std::unique_lock lock(mutex_);
    while (!fired_) {
      if (stop_signal_.wait_for(lock, tick_, [this] { return stopped_; })) return;
      fired_ = age_ && ++*age_ > kMissedBeats * kTicksPerBeat;
    }
    lock.unlock();
    interrupt_();
  }

  const std::chrono::duration<double> tick_;
  const std::function<void()> interrupt_;
  mutable std::mutex mutex_;
  std::condition_variable stop_signal_;
  std::optional<int> age_;  ///< Of the wait under way, in ticks.
  bool stopped_ = false;
  bool fired_ = false;
  std::thread thread_;
};

}  // namespace warpmap
