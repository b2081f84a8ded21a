#pragma once

#include <warpmap/result.h>

#include <functional>
#include <utility>

namespace warpmap {

/// Says why work should stop, if it should.
using Interruption = std::function<Status()>;

/// The Interruption of work that nobody waits for.
inline Status Uninterrupted() { return {}; }

/// Lets an inner loop ask an Interruption about once a millisecond.
class InterruptionPoll {
 public:
  explicit InterruptionPoll(Interruption interruption) : interruption_(std::move(interruption)) {}

  /// Counts the cells that have been looked at since the last call.
  Status After(size_t cells) {
    constexpr size_t kCellsBetweenPolls = 50'000;
    cells_ += cells;
    if (cells_ < kCellsBetweenPolls) return {};
    cells_ = 0;
    return interruption_();
  }

 private:
  Interruption interruption_;
  size_t cells_ = 0;
};

}  // namespace warpmap
