#include "server/store/postgres/owner_watch.h"

#include <spdlog/spdlog.h>

#include <ctime>
#include <map>

#include "common/support/catching.h"
#include "common/support/errors.h"

namespace warpmap::postgres {

Instant Now() {
  timespec now{};
  clock_gettime(CLOCK_BOOTTIME, &now);
  return std::chrono::seconds(now.tv_sec) + std::chrono::nanoseconds(now.tv_nsec);
}

void OwnerWatch::Add(const std::shared_ptr<Ownership>& ownership, Instant confirmed) {
  const MutexLock lock(mutex_);
  ownership->trusted_until_ = confirmed + kTrust;
  // Long enough to store something once the map is handed over.
  ownership->insists_until_ = Now() + kHandover;
  owned_.push_back(ownership);
}

Status OwnerWatch::Confirm(const Ownership& ownership, Instant until) {
  MutexLock lock(mutex_);
  const auto is_known = [&]() WARPMAP_REQUIRES(mutex_) {
    return !ownership.kept_ || until <= ownership.trusted_until_ || !reachable_;
  };
  if (!is_known()) {
    is_wanted_ = true;
    wanted_.notify_one();
  }
  if (!looked_.wait_for(lock, 2 * kPatience, is_known))
    return MakeError(ErrorCode::kUnavailable, "{} is too slow to answer", pool_.address().label());
  WARPMAP_TRY(ownership.kept_);
  return until <= ownership.trusted_until_ ? Status() : reachable_;
}

Status OwnerWatch::CheckNotLost(const Ownership& ownership) const {
  const MutexLock lock(mutex_);
  return ownership.kept_;
}

void OwnerWatch::Lose(Ownership& ownership, std::string_view cause) {
  const MutexLock lock(mutex_);
  if (ownership.kept_) ownership.kept_ = Error{ErrorCode::kUnavailable, std::string(cause)};
  looked_.notify_all();
}

std::shared_ptr<void> OwnerWatch::Insist(const std::shared_ptr<Ownership>& ownership) {
  static constexpr Instant kLongestAfterwards = std::chrono::seconds(5);
  {
    const MutexLock lock(mutex_);
    ++ownership->insisting_;
  }
  return {nullptr, [this, ownership, began = Now()](void*) {
            const MutexLock lock(mutex_);
            --ownership->insisting_;
            ownership->insists_until_ = std::max(
                ownership->insists_until_, Now() + std::min(Now() - began, kLongestAfterwards));
          }};
}

Status OwnerWatch::CheckReachable() const {
  const MutexLock lock(mutex_);
  return reachable_;
}

Status OwnerWatch::CheckWritable() const {
  WARPMAP_TRY(CheckReachable());
  if (!has_stuck_commit_) return {};
  return MakeError(ErrorCode::kUnavailable, "{} is waiting for its synchronous standby",
                   pool_.address().label());
}

Status OwnerWatch::LookForStuckCommits(Session& session) {
  bool found = false;
  WARPMAP_TRY(session.Transact("BEGIN READ ONLY", [&] {
    session.Send(
        "SELECT FROM pg_catalog.pg_stat_activity WHERE wait_event = 'SyncRep' AND "
        "usename = session_user AND query_start < now() - interval '3 s'",
        {}, [&](const Row&) { return found = true, Status(); });
    return Status();
  }));
  if (has_stuck_commit_.exchange(found) != found && found)
    spdlog::error("{}", CheckWritable().error().message);
  return {};
}

void OwnerWatch::Watch(const std::stop_token& stop) {
  const std::stop_callback wake(stop, [this] {
    const MutexLock lock(mutex_);
    is_wanted_ = true;
    wanted_.notify_one();
  });
  std::unique_ptr<Session> session;
  for (Instant next_commit_check{}; !stop.stop_requested();) {
    const Status looked = Catching([&]() -> Status {
      if (!session || !session->IsReady()) {
        session.reset();
        WARPMAP_ASSIGN(session, Session::Connect(pool_.address()));
      }
      WARPMAP_TRY(Look(*session));
      if (Now() < next_commit_check) return {};
      next_commit_check = Now() + std::chrono::seconds(1);
      return LookForStuckCommits(*session);
    });
    if (!looked) {
      session.reset();
      pool_.DropIdle();
    }
    // Only this thread changes it, and a log that blocks must not hold the lock.
    const Status before = CheckReachable();
    if (before && !looked)
      spdlog::error("no map is served until this is mended: {}", looked.error().message);
    if (looked && !before) spdlog::info("{} answers again", pool_.address().label());
    MutexLock lock(mutex_);
    reachable_ = looked ? Status() : Error{ErrorCode::kUnavailable, looked.error().message};
    looked_.notify_all();
    wanted_.wait_for(lock, kLookEvery, [&]() WARPMAP_REQUIRES(mutex_) { return is_wanted_; });
    is_wanted_ = false;
  }
}

Status OwnerWatch::Look(Session& session) {
  struct Looked {
    std::shared_ptr<Ownership> ownership;
    uint64_t commits;
    Status kept = Error{ErrorCode::kUnavailable, "the map has been deleted or replaced"};
  };
  std::multimap<uint64_t, Looked> maps;
  Array ids = Array::OfIntegers();
  Array insisted = Array::OfIntegers();
  const Instant began = Now();
  {
    const MutexLock lock(mutex_);
    std::erase_if(owned_, [&](const std::weak_ptr<Ownership>& weak) {
      std::shared_ptr<Ownership> ownership = weak.lock();
      if (!ownership || !ownership->kept_) return true;
      ids.Add(ownership->map);
      if (ownership->insisting_ > 0 || began < ownership->insists_until_)
        insisted.Add(ownership->epoch);
      maps.emplace(ownership->map, Looked{ownership, ownership->commits});
      return false;
    });
  }
  WARPMAP_TRY(session.Transact("BEGIN READ ONLY", [&] {
    session.Send("SELECT WHERE pg_is_in_recovery()", {}, [&](const Row&) -> Status {
      return MakeError(ErrorCode::kUnavailable, "{} is a read-only standby",
                       pool_.address().label());
    });
    session.Send(
        "SELECT map, epoch, commits FROM warpmap.owners JOIN warpmap.maps ON id = map "
        "WHERE map = ANY($1)",
        {ids}, [&](const Row& row) {
          for (auto [entry, end] = maps.equal_range(row.Integer(0)); entry != end; ++entry) {
            auto& [ownership, commits, kept] = entry->second;
            kept = {};
            if (row.Integer(1) < ownership->epoch || row.Integer(2) < commits)
              kept = Error{ErrorCode::kUnavailable, "the database has lost changes to the map"};
            if (row.Integer(1) > ownership->epoch)
              kept = Error{ErrorCode::kUnavailable, kTakenOver};
          }
          return Status();
        });
    return Status();
  }));
  {
    const MutexLock lock(mutex_);
    for (auto& [id, looked] : maps) {
      if (looked.ownership->kept_) looked.ownership->kept_ = looked.kept;
      looked.ownership->trusted_until_ = std::max(looked.ownership->trusted_until_, began + kTrust);
    }
    looked_.notify_all();
  }
  if (insisted.size() == 0) return {};
  // Only a courtesy, so it waits for no lock or standby, and may fail on a full disk.
  const Status renewed = session.Transact("BEGIN ISOLATION LEVEL READ COMMITTED", [&] {
    session.Send("SET LOCAL synchronous_commit = off");
    session.Send(
        "UPDATE warpmap.owners SET insists_until = clock_timestamp() + $3 * interval '1 ms' "
        "WHERE map IN (SELECT map FROM warpmap.owners WHERE map = ANY($1) AND epoch = ANY($2) "
        "AND insists_until > '-infinity' FOR UPDATE SKIP LOCKED)",
        {ids, insisted, static_cast<uint64_t>(kInsistence.count())});
    return Status();
  });
  return session.is_broken() ? renewed : Status();
}

}  // namespace warpmap::postgres
