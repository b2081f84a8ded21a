#pragma once

#include <condition_variable>
#include <list>
#include <thread>

#include "server/web/page.h"

namespace warpmap::web {

/// The edits that the viewer asks for. Each runs on a thread of its own, so that it neither holds a
/// connection nor ends with one. For any thread.
class ViewerEdits {
 public:
  /// The registry must be closed before this is destroyed, which ends the edits.
  explicit ViewerEdits(Registry& registry) : registry_(registry) {}

  /// Whether a POST to this path is an edit.
  static bool Has(const std::string& path);

  /// Begins an edit, and answers as Outcome() does.
  Result<Page> Post(const Request& request);

  /// Waits a moment for the edit `id`, and gives its error, or its `id`, `done` and `message`.
  Result<Page> Outcome(const Request& request);

  /// The name of the edit of this map that the path `/viewer/cancel` would stop. Empty if none.
  std::string_view Cancellable(const std::string& map) const;

 private:
  struct Job {
    uint64_t id = 0;
    std::string map;
    std::string_view name;
    mutable std::atomic<bool> is_cancelled = false;
    std::optional<Result<std::string>> outcome;  ///< Under the mutex.
    std::jthread thread;
  };

  const Job* OldestRunning(const std::string& map) const WARPMAP_REQUIRES(mutex_);
  Result<Page> Await(uint64_t id, const std::string& map);

  Registry& registry_;
  mutable Mutex mutex_;
  std::condition_variable finished_;
  /// From the clock, so that a page from before a restart does not hear of another edit.
  uint64_t last_id_ WARPMAP_GUARDED_BY(mutex_) = std::time(nullptr) * 1000;
  std::list<Job> jobs_ WARPMAP_GUARDED_BY(mutex_);  ///< Last, as their threads use the above.
};

}  // namespace warpmap::web
