#include "server/store/postgres/session.h"

#include <absl/strings/str_join.h>
#include <absl/strings/str_replace.h>
#include <absl/strings/str_split.h>
#include <libpq-fe.h>
#include <poll.h>

#include <array>
#include <vector>

#include "common/support/errors.h"
#include "common/support/text.h"

namespace warpmap::postgres {
namespace {

/// libpq's messages have several lines. They lose their colons too, since clients show only what
/// follows the last one of an UNAVAILABLE.
std::string OneLine(const char* message) {
  const std::string text =
      absl::StrReplaceAll(message == nullptr ? "" : message, {{": ", ", "}, {":\n", ", "}});
  return Escaped(
      absl::StrJoin(absl::StrSplit(text, absl::ByAnyChar(" \t\n"), absl::SkipEmpty()), " "));
}

/// By SQLSTATE, as the appendix "PostgreSQL Error Codes" of its manual lists them.
Error Explain(const Address& address, const PGresult* result) {
  const char* field = PQresultErrorField(result, PG_DIAG_SQLSTATE);
  const std::string_view state = field == nullptr ? "" : field;
  const std::string cause = OneLine(PQresultErrorField(result, PG_DIAG_MESSAGE_PRIMARY));
  if (state == "WM001") return {kNotTheOwner, cause};
  if (state == "23505") return {ErrorCode::kAlreadyExists, cause};
  if (state == "53100")
    return MakeError(ErrorCode::kResourceExhausted, "{} is full: {}", address.label(), cause);
  if (state == "XX001" || state == "XX002")
    return MakeError(ErrorCode::kDataLoss, "{} is damaged: {}", address.label(), cause);
  // Whatever else it is, an administrator can mend it, and robots should keep their scans till
  // then.
  return MakeError(
      state.starts_with("53") ? ErrorCode::kResourceExhausted : ErrorCode::kUnavailable,
      "{} refuses ({})", address.label(), cause);
}

}  // namespace

Session::Session(const Address& address, pg_conn* connection)
    : address_(address), connection_(connection) {
  const auto note = [](void* session, const PGresult* notice) {
    // A commit whose wait for the standby is cancelled succeeds, with only a warning from here.
    const char* origin = PQresultErrorField(notice, PG_DIAG_SOURCE_FUNCTION);
    if (origin != nullptr && std::string_view(origin) == "SyncRepWaitForLSN")
      static_cast<Session*>(session)->is_unreplicated_ = true;
  };
  PQsetNoticeReceiver(connection_, note, this);
}

Session::~Session() { PQfinish(connection_); }

Result<std::unique_ptr<Session>> Session::Connect(const Address& address) {
  // The URL comes last, and so wins.
  const std::string seconds = std::to_string(kPatience.count());
  const std::array<const char*, 8> keys = {"connect_timeout",
                                           "keepalives_idle",
                                           "keepalives_interval",
                                           "keepalives_count",
                                           "target_session_attrs",
                                           "fallback_application_name",
                                           "dbname",
                                           nullptr};
  const std::array<const char*, 8> values = {
      seconds.c_str(), "10", "2", "5", "read-write", "warpmap-server", address.secret_url().c_str(),
      nullptr};
  std::unique_ptr<Session> session(
      new Session(address, PQconnectdbParams(keys.data(), values.data(), 1)));
  PGconn* connection = session->connection_;
  if (PQstatus(connection) != CONNECTION_OK || PQsetnonblocking(connection, 1) != 0 ||
      PQenterPipelineMode(connection) != 1) {
    return MakeError(ErrorCode::kUnavailable, "cannot use {} ({})", address.label(),
                     OneLine(PQerrorMessage(connection)));
  }
  return session;
}

void Session::Send(const char* sql, std::initializer_list<Value> values, OnRow on_row) {
  if (!failure_) return;
  std::vector<Oid> types;
  std::vector<const char*> contents;
  std::vector<int> lengths;
  for (const Value& value : values) {
    types.push_back(value.type);
    contents.push_back(value.content.data());
    lengths.push_back(static_cast<int>(value.content.size()));
  }
  const std::vector<int> binary(values.size(), 1);
  awaited_.push_back(std::move(on_row));
  if (PQsendQueryParams(connection_, sql, static_cast<int>(values.size()), types.data(),
                        contents.data(), lengths.data(), binary.data(), 1) != 1) {
    Break(OneLine(PQerrorMessage(connection_)));
  }
}

Status Session::Await(const std::function<bool()>& may_wait_on) {
  if (!failure_ || awaited_.empty()) return failure_;
  if (PQpipelineSync(connection_) != 1) return Break(OneLine(PQerrorMessage(connection_)));
  Status taken;
  // Each statement gives a result and then a null. The sync gives the last result.
  while (true) {
    WARPMAP_TRY(AwaitResult(may_wait_on));
    const std::unique_ptr<PGresult, decltype(&PQclear)> result(PQgetResult(connection_), PQclear);
    if (result && PQresultStatus(result.get()) == PGRES_PIPELINE_SYNC) break;
    if (awaited_.empty() || PQstatus(connection_) != CONNECTION_OK)
      return Break(OneLine(PQerrorMessage(connection_)));
    if (!result) {
      awaited_.pop_front();
    } else if (Status status = Take(result.get(), taken ? awaited_.front() : nullptr); !status) {
      taken = std::move(status);
    }
  }
  if (is_unreplicated_) return Break("it stopped waiting for its standby");
  return failure_ ? taken : failure_;
}

Status Session::Take(const PGresult* result, const OnRow& on_row) {
  if (PQresultStatus(result) == PGRES_FATAL_ERROR && failure_) failure_ = Explain(address_, result);
  for (int row = 0; on_row && row < PQntuples(result); ++row) WARPMAP_TRY(on_row(Row(result, row)));
  return {};
}

Status Session::AwaitResult(const std::function<bool()>& may_wait_on) {
  // In slices, since TLS may hold bytes that poll() cannot see. And a process that was frozen does
  // not take its own pause for the database's.
  constexpr std::chrono::milliseconds kSlice(20);
  for (std::chrono::milliseconds silence(0); PQisBusy(connection_) != 0;) {
    const int unsent = PQflush(connection_);
    pollfd socket = {PQsocket(connection_),
                     static_cast<int16_t>(POLLIN | (unsent == 1 ? POLLOUT : 0)), 0};
    if (unsent < 0 || socket.fd < 0) return Break(OneLine(PQerrorMessage(connection_)));
    if (PQisBusy(connection_) == 0) break;  // Sending reads too.
    silence =
        poll(&socket, 1, static_cast<int>(kSlice.count())) > 0 ? 0 * kSlice : silence + kSlice;
    if (silence >= kPatience) {
      if (!may_wait_on || !may_wait_on())
        return Break(fmt::format("it has not answered for {} s", kPatience.count()));
      silence = {};
    }
    if (PQconsumeInput(connection_) != 1) return Break(OneLine(PQerrorMessage(connection_)));
  }
  return {};
}

Status Session::Transact(const char* begin, const std::function<Status()>& work) {
  failure_ = {};
  Send(begin);
  Status status = work();
  if (status) {
    Send("COMMIT");
    status = Await();
  }
  if (status || is_broken_) return status;
  // What is still queued may fail too, and its rows are no longer wanted.
  for (OnRow& on_row : awaited_) on_row = nullptr;
  static_cast<void>(Await());
  const Status failure = std::exchange(failure_, is_broken_ ? failure_ : Status());
  if (PQtransactionStatus(connection_) != PQTRANS_IDLE) static_cast<void>(Run("ROLLBACK"));
  if (!failure) failure_ = failure;
  return status;
}

bool Session::IsReady() {
  // A database that shuts down sends its reason, and then closes.
  pollfd socket = {PQsocket(connection_), POLLIN, 0};
  return !is_broken_ && awaited_.empty() && PQtransactionStatus(connection_) == PQTRANS_IDLE &&
         poll(&socket, 1, 0) == 0;
}

Error Session::Break(std::string_view cause) {
  is_broken_ = true;
  failure_ =
      MakeError(ErrorCode::kUnavailable, "lost the link to {} ({})", address_.label(), cause);
  return failure_.error();
}

}  // namespace warpmap::postgres
