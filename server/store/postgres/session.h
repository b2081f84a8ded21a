#pragma once

#include <chrono>
#include <deque>
#include <functional>
#include <memory>

#include "server/store/postgres/address.h"
#include "server/store/postgres/values.h"

struct pg_conn;

namespace warpmap::postgres {

/// A database that says nothing for this long counts as unreachable.
inline constexpr std::chrono::seconds kPatience(5);

/// One connection, for one thread at a time. Statements go out without waiting for each other's
/// answers, so that a whole transaction can take one round trip.
///
/// Between transactions it leaves nothing in the database's session, so a pooler may share that.
class Session {
 public:
  using OnRow = std::function<Status(const Row&)>;

  /// Only to a server that can write. `address` must outlive the session.
  static Result<std::unique_ptr<Session>> Connect(const Address& address);
  ~Session();

  /// Queues one statement. Await() later hands each of its rows to `on_row`, until that fails.
  void Send(const char* sql, std::initializer_list<Value> values = {}, OnRow on_row = nullptr);

  /// Waits for the answers to all that is queued. After each kPatience of silence it gives up,
  /// unless `may_wait_on` says otherwise.
  Status Await(const std::function<bool()>& may_wait_on = nullptr);

  Status Run(const char* sql, std::initializer_list<Value> values = {}, OnRow on_row = nullptr) {
    Send(sql, values, std::move(on_row));
    return Await();
  }

  /// Runs `work` in a transaction that `begin` starts, and commits if it succeeds.
  Status Transact(const char* begin, const std::function<Status()>& work);

  /// The first failure of the database or the link in the present or last transaction. Nothing is
  /// sent after it.
  const Status& failure() const { return failure_; }

  /// Whether the link has failed, and so nobody knows what became of the last statements.
  bool is_broken() const { return is_broken_; }

  /// Whether it is outside a transaction, and the database has not hung up.
  bool IsReady();

 private:
  Session(const Address& address, pg_conn* connection);

  /// Moves bytes both ways until a result can be taken.
  Status AwaitResult(const std::function<bool()>& may_wait_on);
  Status Take(const pg_result* result, const OnRow& on_row);
  Error Break(std::string_view cause);

  const Address& address_;
  pg_conn* connection_;
  std::deque<OnRow> awaited_;
  Status failure_;
  bool is_broken_ = false;
  bool is_unreplicated_ = false;
};

/// What Lease's own SQL raises when the map has another owner.
inline constexpr ErrorCode kNotTheOwner = ErrorCode::kPermissionDenied;

}  // namespace warpmap::postgres
