#pragma once

#include <memory>

#include "tests/support/process.h"

namespace warpmap::test {

/// A real PostgreSQL of its own, which listens only on a socket in a private folder. Under root it
/// runs as `nobody`.
class Postgres {
 public:
  /// `settings` are such as "fsync=off". With `primary`, it is a standby of that one.
  explicit Postgres(const Words& settings = {}, const Postgres* primary = nullptr);
  Postgres(const Postgres&) = delete;
  Postgres& operator=(const Postgres&) = delete;
  ~Postgres();

  /// Returns once it takes connections. `launcher` runs it, as `nsenter` would.
  void Start(const Words& launcher = {});
  /// SIGINT shuts it down, and SIGQUIT is a crash.
  void Stop(int signal = SIGINT) { process_->Stop(signal); }

  /// Returns its name.
  std::string NewDatabase();

  std::string Url(const std::string& database) const { return UrlAt(folder_, database); }
  /// Of a socket in another folder, or in several with commas between them.
  static std::string UrlAt(const std::string& folder, const std::string& database);

  /// What psql prints, without the last line break. Throws if it fails.
  std::string Sql(const std::string& database, const std::string& sql) const;

  /// It holds the socket and the data.
  const std::string& folder() const { return folder_; }

  static constexpr const char* kSocket = ".s.PGSQL.5432";

 private:
  std::string folder_;
  Words settings_;
  int databases_ = 0;
  std::unique_ptr<Process> process_;
};

/// The one that all of this program's tests share. It is started by the first use.
Postgres& SharedPostgres();

/// Whether WARPMAP_TEST_BACK_END asks for the usual tests to run on PostgreSQL.
bool TestsRunOnPostgres();

}  // namespace warpmap::test

/// Skips a test of SQLite's own files.
#define WARPMAP_REQUIRE_SQLITE() \
  if (warpmap::test::TestsRunOnPostgres()) GTEST_SKIP() << "is about the data folder"
