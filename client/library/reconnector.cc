#include "client/library/reconnector.h"

#include <random>

#include "common/support/random.h"

namespace warpmap {

Reconnector::Reconnector(std::shared_ptr<const Connection> connection, Session session)
    : connection_(std::move(connection)),
      session_(std::move(session)),
      thread_(&Reconnector::Run, this) {}

void Reconnector::Stop() {
  {
    const MutexLock lock(mutex_);
    stopped_ = true;
    if (context_) context_->TryCancel();
  }
  stop_signal_.notify_all();
  std::call_once(joined_, [this] { thread_.join(); });
}

void Reconnector::Run() {
  constexpr double kShortestPause = 50;  // Milliseconds.
  constexpr double kLongestPause = 2000;
  Random jitter{std::random_device()()};  // A fleet must not come back all at once.
  double pause = kShortestPause;
  do {
    MutexLock lock(mutex_);
    if (stopped_) return;
    context_ = connection_->NewOpenEndedContext();
    grpc::ClientContext& context = *context_;  // Only this thread replaces it.
    lock.Unlock();
    const Next next = session_(context);
    if (next == Next::kStop) return;
    pause = next == Next::kRetrySoon ? kShortestPause : std::min(2 * pause, kLongestPause);
  } while (Pause(std::chrono::milliseconds(std::lround(pause * jitter.Uniform(0.5, 1)))));
}

bool Reconnector::Pause(std::chrono::milliseconds duration) {
  constexpr std::chrono::milliseconds kSlice(50);
  const auto end = std::chrono::steady_clock::now() + duration;
  // The channel reconnects only while someone waits on it, and then there is no need to pause on.
  bool was_down = false;
  while (std::chrono::steady_clock::now() < end) {
    const bool ready = connection_->AwaitReady(kSlice);
    MutexLock lock(mutex_);
    if (ready && !was_down)
      stop_signal_.wait_until(lock, end, [this]() WARPMAP_REQUIRES(mutex_) { return stopped_; });
    if (stopped_ || ready) return !stopped_;
    was_down = true;
  }
  return true;
}

bool IsTransient(ErrorCode code) {
  // A proxy whose server dies resets the stream, which comes as kInternal or kCancelled.
  return code == ErrorCode::kUnavailable || code == ErrorCode::kDeadlineExceeded ||
         code == ErrorCode::kCancelled || code == ErrorCode::kInternal ||
         code == ErrorCode::kResourceExhausted;
}

}  // namespace warpmap
