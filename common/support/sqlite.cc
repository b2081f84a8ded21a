#include "common/support/sqlite.h"

#include <absl/cleanup/cleanup.h>
#include <sqlite3.h>

#include <system_error>

#include "common/support/errors.h"
#include "common/support/text.h"

namespace warpmap::sqlite {
namespace {

/// Binds without copying. SQLite would take the null pointer of an empty view for NULL.
struct Binder {
  sqlite3_stmt* statement;
  int index;

  int operator()(int64_t number) const { return sqlite3_bind_int64(statement, index, number); }
  int operator()(uint64_t number) const { return (*this)(static_cast<int64_t>(number)); }
  int operator()(std::string_view text) const {
    return sqlite3_bind_text64(statement, index, text.empty() ? "" : text.data(), text.size(),
                               SQLITE_STATIC, SQLITE_UTF8);
  }
  int operator()(Blob blob) const {
    return sqlite3_bind_blob64(statement, index, blob.bytes.empty() ? "" : blob.bytes.data(),
                               blob.bytes.size(), SQLITE_STATIC);
  }
};

}  // namespace

uint64_t Row::Integer(int column) const {
  return static_cast<uint64_t>(sqlite3_column_int64(statement_, column));
}

std::string_view Row::Bytes(int column) const {
  const void* data = sqlite3_column_blob(statement_, column);
  return {static_cast<const char*>(data),
          static_cast<size_t>(sqlite3_column_bytes(statement_, column))};
}

void Database::Closer::operator()(sqlite3* handle) const { sqlite3_close_v2(handle); }

void Database::Closer::operator()(sqlite3_stmt* statement) const { sqlite3_finalize(statement); }

Result<Database> Database::Open(const std::filesystem::path& path, Mode mode) {
  constexpr int kBusyMilliseconds = 5000;
  const bool writes =
      mode == Mode::kCreate || mode == Mode::kReadWrite || mode == Mode::kReadWriteAlone;
  const int flags = SQLITE_OPEN_NOMUTEX | SQLITE_OPEN_URI |
                    (mode == Mode::kCreate ? SQLITE_OPEN_CREATE : 0) |
                    (writes ? SQLITE_OPEN_READWRITE : SQLITE_OPEN_READONLY);
  std::string uri = "file:";
  for (const char c : path.string()) uri += fmt::format("%{:02X}", static_cast<unsigned char>(c));
  std::error_code ignored;
  // An immutable file's log would be ignored, and a recorder that died leaves its last part there.
  if (mode == Mode::kForeign && !std::filesystem::exists(path.string() + "-wal", ignored)) {
    uri += "?immutable=1";
  }
  sqlite3* handle = nullptr;
  const int code = sqlite3_open_v2(uri.c_str(), &handle, flags,
                                   mode == Mode::kReadWriteAlone ? "unix-excl" : nullptr);
  Database database;
  database.path_ = path;
  database.handle_.reset(handle);
  if (code != SQLITE_OK) return database.Failure(code);
  sqlite3_busy_timeout(handle, kBusyMilliseconds);
  if (mode == Mode::kForeign) {
    sqlite3_db_config(handle, SQLITE_DBCONFIG_ENABLE_VIEW, 0, nullptr);
    sqlite3_db_config(handle, SQLITE_DBCONFIG_TRUSTED_SCHEMA, 0, nullptr);
    sqlite3_db_config(handle, SQLITE_DBCONFIG_WRITABLE_SCHEMA, 1,
                      nullptr);  // Skips the size check.
  }
  return database;
}

Status Database::Script(const char* sql) {
  const int code = sqlite3_exec(handle_.get(), sql, nullptr, nullptr, nullptr);
  return code == SQLITE_OK ? Status() : Failure(code);
}

Status Database::Run(const char* sql, std::initializer_list<Value> values,
                     const std::function<Status(const Row&)>& on_row) {
  auto& prepared = prepared_[sql];
  if (!prepared) {
    sqlite3_stmt* statement = nullptr;
    const int code = sqlite3_prepare_v2(handle_.get(), sql, -1, &statement, nullptr);
    if (code != SQLITE_OK) return Failure(code);
    prepared.reset(statement);
  }
  sqlite3_stmt* statement = prepared.get();
  const absl::Cleanup reset = [statement] {
    sqlite3_reset(statement);
    sqlite3_clear_bindings(statement);
  };
  int index = 0;
  for (const Value& value : values) {
    const int code = std::visit(Binder{statement, ++index}, value);
    if (code != SQLITE_OK) return Failure(code);
  }
  while (true) {
    const int code = sqlite3_step(statement);
    if (code == SQLITE_DONE) return {};
    if (code != SQLITE_ROW) return Failure(code);
    if (on_row) WARPMAP_TRY(on_row(Row(statement)));
  }
}

Result<uint64_t> Database::Integer(const char* sql, std::initializer_list<Value> values) {
  std::optional<uint64_t> first;
  WARPMAP_TRY(Run(sql, values, [&](const Row& row) -> Status {
    if (!first) first = row.Integer(0);
    return {};
  }));
  return first.value_or(0);
}

Status Database::Transact(const std::function<Status()>& work) {
  WARPMAP_TRY(Run("BEGIN"));
  // After a commit, or an error that made SQLite roll back by itself, nothing is left to undo.
  const absl::Cleanup roll_back = [this] {
    if (sqlite3_get_autocommit(handle_.get()) == 0) static_cast<void>(Script("ROLLBACK"));
  };
  WARPMAP_TRY(work());
  return Run("COMMIT");
}

void Database::KeepLogOnClose(bool keep) {
  sqlite3_db_config(handle_.get(), SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, keep ? 1 : 0, nullptr);
}

Error Database::Failure(int code) const {
  const std::string file = Escaped(path_.string());
  const std::string reason = Escaped(sqlite3_errmsg(handle_.get()));
  const int cause = sqlite3_system_errno(handle_.get());
  switch (code & 0xFF) {
    case SQLITE_FULL:
      return MakeError(ErrorCode::kResourceExhausted, "{}: the disk is full", file);
    case SQLITE_IOERR:
      return MakeError(ErrorCode::kResourceExhausted, "{}: the disk is full or failing ({})", file,
                       cause == 0 ? reason : std::generic_category().message(cause));
    case SQLITE_CORRUPT:
    case SQLITE_NOTADB:
    case SQLITE_ERROR:  // Our SQL is fixed, so a table or column must be missing.
      return MakeError(ErrorCode::kDataLoss, "{} is damaged: {}", file, reason);
    default:
      return MakeError(ErrorCode::kInternal, "{}: {}", file, reason);
  }
}

void RemoveDatabase(const std::filesystem::path& path) {
  std::error_code ignored;
  for (const char* suffix : {"-wal", "-shm", "-journal", ""}) {
    std::filesystem::remove(path.string() + suffix, ignored);
  }
}

}  // namespace warpmap::sqlite
