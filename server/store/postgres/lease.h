#pragma once

#include <atomic>
#include <variant>

#include "server/store/postgres/owner_watch.h"

namespace warpmap::postgres {

/// This server's ownership of one map, from the claim that raised its epoch until it is lost or
/// released. Every transaction on the map goes through it. For any thread.
///
/// The owner answers from its tiles only for kTrust after it last saw its epoch. A new owner waits
/// kHandover, which is longer, before it first changes the map. So no answer is ever out of date.
class Lease {
 public:
  enum class Access {
    kRead,
    kWriteJournal,
    kWriteSnapshot,  ///< It does not hold up the journal.
  };

  /// Of a claim that was refused for now.
  struct Busy {
    std::string server;  ///< Empty if the map has just gone.
  };

  /// Takes the map with this id, if it still has this name: none, for a draft or a deleted map.
  static Result<std::variant<std::shared_ptr<Lease>, Busy>> Claim(
      const std::shared_ptr<OwnerWatch>& watch, uint64_t map, const std::string& name);

  /// Makes a nameless map, and takes it.
  static Result<std::shared_ptr<Lease>> ForNewMap(const std::shared_ptr<OwnerWatch>& watch);

  Lease(std::shared_ptr<OwnerWatch> watch, std::shared_ptr<Ownership> ownership,
        Instant handed_over)
      : watch_(std::move(watch)), ownership_(std::move(ownership)), handed_over_(handed_over) {}

  /// Runs `work` in a transaction that succeeds only for the map's owner. If nobody can tell
  /// whether a write to the journal was committed, the lease is lost.
  Status Transact(Access access, const std::function<Status(Session&)>& work);

  /// Queues what makes a transaction fail unless this server owns the map. Transact() begins with
  /// it.
  void SendEntry(Session& session, Access access) const;

  /// Session::Await() for work that grows with the map. It waits while the database answers others.
  Status AwaitLong(Session& session) const;

  // As in MapStore.
  Status Confirm() { return watch_->Confirm(*ownership_, Now()); }
  void LookForLoss() { static_cast<void>(watch_->Confirm(*ownership_, Now() + kTrust)); }
  Status CheckNotLost() const { return watch_->CheckNotLost(*ownership_); }
  std::shared_ptr<void> Insist() { return watch_->Insist(ownership_); }
  void Release();

  /// After each commit that has raised the map's count of them.
  void NoteCommit(bool rewrote_scans) {
    ++ownership_->commits;
    if (rewrote_scans) ++rewrites_;
  }

  /// While it stays, what has been read of stored scans is still true.
  uint64_t rewrites() const { return rewrites_; }

  uint64_t map() const { return ownership_->map; }
  Pool& pool() const { return watch_->pool(); }

  std::atomic<uint64_t> journal_bytes = 0;

 private:
  const std::shared_ptr<OwnerWatch> watch_;
  const std::shared_ptr<Ownership> ownership_;
  const Instant handed_over_;  ///< From then on, no earlier owner answers any more.
  std::atomic<uint64_t> rewrites_ = 0;
};

}  // namespace warpmap::postgres
