#pragma once

#include <warpmap/result.h>

#include <cstdint>
#include <filesystem>
#include <functional>
#include <initializer_list>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <variant>

struct sqlite3;
struct sqlite3_stmt;

namespace warpmap::sqlite {

struct Blob {
  std::string_view bytes;
};

/// What a `?` can be bound to. An unsigned number keeps its bits.
using Value = std::variant<int64_t, uint64_t, std::string_view, Blob>;

/// Valid while the callback that receives it runs.
class Row {
 public:
  explicit Row(sqlite3_stmt* statement) : statement_(statement) {}

  uint64_t Integer(int column) const;
  std::string_view Bytes(int column) const;

 private:
  sqlite3_stmt* statement_;
};

/// One connection, for one thread at a time. SQL is always a literal, and values are always bound.
class Database {
 public:
  enum class Mode {
    kCreate,
    kReadWrite,
    /// The same, but it keeps its log's index in memory, and so opens on a full disk.
    kReadWriteAlone,
    kReadOnly,
    /// Someone else's file: nothing is written, not even beside it, nothing in it is trusted, and
    /// if it is cut short, its pages so far can be read.
    kForeign
  };

  static Result<Database> Open(const std::filesystem::path& path, Mode mode);

  /// Runs statements that take no values.
  Status Script(const char* sql);

  /// Runs one statement, and hands each of its rows to `on_row` until that fails.
  Status Run(const char* sql, std::initializer_list<Value> values = {},
             const std::function<Status(const Row&)>& on_row = nullptr);

  /// The first column of the first row; 0 if there is none.
  Result<uint64_t> Integer(const char* sql, std::initializer_list<Value> values = {});

  /// Runs `work` in a transaction, which is committed if it succeeds and else rolled back.
  Status Transact(const std::function<Status()>& work);

  /// Whether closing leaves the write-ahead log as it is, rather than merging it into the file.
  void KeepLogOnClose(bool keep);

  const std::filesystem::path& path() const { return path_; }

 private:
  struct Closer {
    void operator()(sqlite3* handle) const;
    void operator()(sqlite3_stmt* statement) const;
  };

  Database() = default;
  Error Failure(int code) const;

  std::filesystem::path path_;
  std::unique_ptr<sqlite3, Closer> handle_;
  std::map<const char*, std::unique_ptr<sqlite3_stmt, Closer>> prepared_;
};

/// Deletes a database and the files that SQLite keeps beside it.
void RemoveDatabase(const std::filesystem::path& path);

}  // namespace warpmap::sqlite
