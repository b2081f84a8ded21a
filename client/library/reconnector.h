#pragma once

#include <condition_variable>
#include <functional>
#include <thread>

#include "client/library/connection.h"
#include "common/support/mutex.h"

namespace warpmap {

/// Keeps a long-lived call going on a thread of its own, starting it again with backoff.
class Reconnector {
 public:
  enum class Next {
    kRetrySoon,   ///< The call did some good before it ended.
    kRetryLater,  ///< It did none, so the pause grows.
    kStop,
  };
  /// Runs one call on the context, to its end.
  using Session = std::function<Next(grpc::ClientContext&)>;

  Reconnector(std::shared_ptr<const Connection> connection, Session session);
  ~Reconnector() { Stop(); }

  /// Cancels the call and waits for the thread. Not for that thread itself.
  void Stop();

 private:
  void Run();
  /// Returns false if stopped meanwhile.
  bool Pause(std::chrono::milliseconds duration);

  std::shared_ptr<const Connection> connection_;
  Session session_;
  Mutex mutex_;
  std::condition_variable stop_signal_;
  bool stopped_ WARPMAP_GUARDED_BY(mutex_) = false;
  Connection::Context context_ WARPMAP_GUARDED_BY(mutex_);
  std::once_flag joined_;
  std::thread thread_;
};

/// Whether a call that failed so is worth making again.
bool IsTransient(ErrorCode code);

}  // namespace warpmap
