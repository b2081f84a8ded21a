#include "server/maps/edit_lock.h"

#include <absl/cleanup/cleanup.h>

#include "common/support/catching.h"

namespace warpmap {

Status EditTurn::CheckCurrent(const MapWriter& writer) const {
  if (writer.view()->journal.mark.revision == view->journal.mark.revision) return {};
  return Error{ErrorCode::kUnavailable,
               "the map has just been rebuilt with what it learned; try again"};
}

Status EditLock::TakeTurn(std::string_view task, const Interruption& caller,
                          const std::function<Status(const EditTurn&)>& work) {
  const Interruption interruption = [&]() -> Status {
    WARPMAP_TRY(thread_.CheckOpen());
    return caller();
  };
  WARPMAP_TRY(Acquire(interruption));
  const absl::Cleanup release = [&] { Release(); };
  const std::shared_ptr<void> insisting = task.empty() ? nullptr : store_.Insist();
  {
    const MutexLock lock(mutex_);
    work_ = {task};
  }
  return Catching([&]() -> Status {
    std::shared_ptr<const MapView> view;
    TileHistory history;
    TileMap base;
    WARPMAP_TRY(thread_.Change([&](MapWriter& writer) {
      view = writer.view();
      history = writer.history();
      base = writer.base();
      return interruption();
    }));
    WARPMAP_ASSIGN(const auto journal, store_.OpenReader());
    return work({view, std::move(history), std::move(base), *journal, interruption});
  });
}

void EditLock::RunIfFree(const std::function<void()>& work) {
  {
    const MutexLock lock(mutex_);
    if (std::exchange(held_, true)) return;
  }
  const absl::Cleanup release = [&] { Release(); };
  work();
}

void EditLock::RunWhenFree(const std::function<void()>& work) {
  static_cast<void>(Acquire(Uninterrupted));
  const absl::Cleanup release = [&] { Release(); };
  work();
}

bool EditLock::awaited() const {
  const MutexLock lock(mutex_);
  return waiting_ > 0;
}

MapWork EditLock::work() const {
  const MutexLock lock(mutex_);
  return work_;
}

void EditLock::ShowProgress(double share) {
  const MutexLock lock(mutex_);
  work_.share = share;
}

Status EditLock::Acquire(const Interruption& interruption) {
  constexpr std::chrono::milliseconds kGlance(20);
  MutexLock lock(mutex_);
  ++waiting_;
  Status wanted;
  while (wanted &&
         !released_.wait_for(lock, kGlance, [&]() WARPMAP_REQUIRES(mutex_) { return !held_; })) {
    lock.Unlock();
    wanted = Catching(interruption);
    lock.Lock();
  }
  --waiting_;
  if (wanted) held_ = true;
  return wanted;
}

void EditLock::Release() {
  const MutexLock lock(mutex_);
  held_ = false;
  work_ = {};
  released_.notify_one();
}

}  // namespace warpmap
