#pragma once

#include <atomic>
#include <mutex>
#include <thread>

#include "experiments/report.h"
#include "tests/support/server.h"

namespace warpmap::bench {

/// Robots on connections of their own, each sending at 40 Hz from its own place along one lap.
class Fleet {
 public:
  Fleet(const test::Server& server, std::span<const Scan> lap, size_t robots) {
    const Clock::time_point start = Clock::now() + std::chrono::milliseconds(200 + 3 * robots);
    for (size_t robot = 0; robot < robots; ++robot) {
      threads_.emplace_back([=, this, client = server.Connect()] {
        Drive(client, lap, robot, robot * lap.size() / robots,
              start + kScanPeriod * static_cast<int64_t>(robot) / static_cast<int64_t>(robots));
      });
    }
    std::this_thread::sleep_until(start);
  }

  /// Returns the seconds from when each scan was due to its acknowledgement.
  std::vector<double> Stop() {
    running_ = false;
    for (std::thread& thread : threads_) thread.join();
    return delays_;
  }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr std::chrono::microseconds kScanPeriod{25'000};

  void Drive(const Client& client, std::span<const Scan> lap, size_t robot, size_t offset,
             Clock::time_point start) {
    int64_t acknowledged = 0;
    const auto note = [&](const ScanAck&) {
      const std::chrono::duration<double> delay =
          Clock::now() - (start + kScanPeriod * acknowledged++);
      const std::lock_guard lock(mutex_);
      delays_.push_back(delay.count());
    };
    ScanStream stream = experiments::Need(
        client.OpenScanStream({.source = fmt::format("robot-{}", robot), .on_ack = note}));
    for (int64_t i = 0; running_; ++i) {
      std::this_thread::sleep_until(start + kScanPeriod * i);
      experiments::Need(stream.Send(lap[(offset + i) % lap.size()]));
    }
    experiments::Need(stream.Flush());
  }

  std::atomic<bool> running_ = true;
  std::mutex mutex_;
  std::vector<double> delays_;
  std::vector<std::thread> threads_;
};

}  // namespace warpmap::bench
