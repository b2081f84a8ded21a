#pragma once

#include <chrono>
#include <cstdio>
#include <map>
#include <string>
#include <vector>

#include "common/support/mutex.h"

namespace warpmap::bridge {

using Clock = std::chrono::steady_clock;
using Seconds = std::chrono::duration<double>;

/// Lines on standard error, from any thread, and few enough for a run of days.
class Log {
 public:
  static void Say(const std::string& line) { std::fprintf(stderr, "%s\n", line.c_str()); }

  /// For a trouble that lasts: one line on each subject in 30 s.
  void Warn(const std::string& subject, const std::string& line) {
    const Clock::time_point now = Clock::now();
    const MutexLock lock(mutex_);
    std::erase_if(quiet_until_, [&](const auto& entry) { return entry.second <= now; });
    if (quiet_until_.emplace(subject, now + std::chrono::seconds(30)).second)
      Say("warning: " + line);
  }

 private:
  Mutex mutex_;
  std::map<std::string, Clock::time_point> quiet_until_ WARPMAP_GUARDED_BY(mutex_);
};

/// Adds "3 rejected" to a summary, unless there were none.
inline void AddCount(std::vector<std::string>& parts, uint64_t count, const std::string& what) {
  if (count > 0) parts.push_back(std::to_string(count) + " " + what);
}

}  // namespace warpmap::bridge
