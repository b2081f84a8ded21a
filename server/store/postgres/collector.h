#pragma once

#include "server/store/postgres/owner_watch.h"

namespace warpmap::postgres {

/// Deletes the rows of maps that have no name and no owner, a few at a time on a thread of its own.
/// Those are deleted and replaced maps, and drafts that were given up or whose server has died.
class Collector {
 public:
  explicit Collector(std::shared_ptr<OwnerWatch> watch) : watch_(std::move(watch)) {}

  /// Else it looks once a minute.
  void Wake();

 private:
  void Run(const std::stop_token& stop);
  Status CollectAll(const std::stop_token& stop);

  const std::shared_ptr<OwnerWatch> watch_;
  Mutex mutex_;
  std::condition_variable woken_;
  bool is_due_ WARPMAP_GUARDED_BY(mutex_) = true;
  std::jthread thread_{[this](const std::stop_token& stop) { Run(stop); }};  ///< Last.
};

}  // namespace warpmap::postgres
