#pragma once

#include <atomic>
#include <thread>

#include "server/store/postgres/pool.h"

namespace warpmap::postgres {

/// By a clock that also runs while the machine sleeps.
using Instant = std::chrono::nanoseconds;
Instant Now();

/// How often a server looks whether it still owns its maps.
inline constexpr std::chrono::milliseconds kLookEvery(100);
/// How long it answers from a map's tiles after it began a look that said so.
inline constexpr std::chrono::milliseconds kTrust(450);
/// How long a new owner waits before its first change. The rest is for clocks that run unequally.
inline constexpr std::chrono::milliseconds kHandover(500);
/// How long one request to be left alone lasts. Each look renews it.
inline constexpr std::chrono::milliseconds kInsistence(1000);

inline constexpr const char* kTakenOver = "another server has taken the map over";

/// What a server believes of one map.
class Ownership {
 public:
  explicit Ownership(uint64_t id) : map(id) {}

  const uint64_t map;
  uint64_t epoch = 0;  ///< Set before it is shared.
  std::atomic<uint64_t> commits = 0;

 private:
  friend class OwnerWatch;  // Its mutex guards these.

  Instant trusted_until_{};
  Instant insists_until_{};
  int insisting_ = 0;
  Status kept_;
};

/// Keeps looking, on a thread and a connection of its own, whether this server still owns its maps.
/// For any thread.
class OwnerWatch {
 public:
  explicit OwnerWatch(Address address) : pool_(std::move(address)) {}

  /// `confirmed` is when the statement was sent that made this server the owner.
  void Add(const std::shared_ptr<Ownership>& ownership, Instant confirmed);

  /// Whether the map can be trusted until then. It waits for a new look if the last is too old.
  Status Confirm(const Ownership& ownership, Instant until);
  Status CheckNotLost(const Ownership& ownership) const;
  void Lose(Ownership& ownership, std::string_view cause);

  /// Keeps other servers off the map while the result lives, and afterwards for as long again, up
  /// to a limit. So two servers that both want a map each get to use it.
  std::shared_ptr<void> Insist(const std::shared_ptr<Ownership>& ownership);

  /// The failure of the last look.
  Status CheckReachable() const;
  /// The same, and it also fails while a commit is stuck waiting for a standby. Each further one
  /// would hold a connection of the database's until the standby is back.
  Status CheckWritable() const;

  Pool& pool() { return pool_; }

 private:
  void Watch(const std::stop_token& stop);
  Status Look(Session& session);
  Status LookForStuckCommits(Session& session);

  Pool pool_;
  mutable Mutex mutex_;
  std::condition_variable looked_;
  std::condition_variable wanted_;
  std::vector<std::weak_ptr<Ownership>> owned_ WARPMAP_GUARDED_BY(mutex_);
  bool is_wanted_ WARPMAP_GUARDED_BY(mutex_) = false;
  Status reachable_ WARPMAP_GUARDED_BY(mutex_);
  std::atomic<bool> has_stuck_commit_ = false;
  std::jthread thread_{[this](const std::stop_token& stop) { Watch(stop); }};  ///< Last.
};

}  // namespace warpmap::postgres
