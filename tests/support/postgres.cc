#include "tests/support/postgres.h"

#include <pwd.h>
#include <unistd.h>

#include <cstdlib>
#include <stdexcept>

namespace warpmap::test {
namespace {

/// Debian keeps these out of the PATH, in a folder for each major version.
std::string PostgresProgram(const std::string& name) {
  std::string newest;
  std::error_code none;
  for (const auto& version : std::filesystem::directory_iterator("/usr/lib/postgresql", none)) {
    if (std::filesystem::exists(version.path() / "bin/postgres"))
      newest = std::max(newest, (version.path() / "bin/").string());
  }
  return newest + name;
}

/// PostgreSQL refuses to run as root. A change of user clears the signal that ends it with the
/// test.
Words AsPlainUser(const Words& command) {
  if (geteuid() != 0) return command;
  return Words{"setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups", "--pdeathsig=KILL",
               "env",     "--chdir=/"} +
         command;
}

std::string OutputOf(const Words& command) {
  Finished run = Execute(command);
  if (run.code != 0) throw std::runtime_error(command[0] + " failed: " + run.err);
  return run.out;
}

}  // namespace

Postgres::Postgres(const Words& settings, const Postgres* primary)
    // Not in TMPDIR: a socket's path must be short, and `nobody` must be able to reach it.
    : folder_("/tmp/warpmap-postgres-XXXXXX") {
  if (mkdtemp(folder_.data()) == nullptr) throw std::runtime_error("cannot make " + folder_);
  if (geteuid() == 0) OutputOf({"chown", "nobody", folder_});
  const std::string data = "--pgdata=" + folder_ + "/data";
  OutputOf(AsPlainUser(primary == nullptr
                           ? Words{PostgresProgram("initdb"), data, "--no-sync", "--auth=trust",
                                   "--username=postgres", "--locale=C", "--encoding=UTF8"}
                           : Words{PostgresProgram("pg_basebackup"), data, "--no-sync",
                                   "--checkpoint=fast", "--write-recovery-conf",
                                   "--dbname=" + primary->Url("postgres")}));
  for (const std::string& setting :
       Words{"listen_addresses=", "port=5432", "unix_socket_directories=" + folder_} + settings) {
    settings_ = settings_ + Words{"-c", setting};
  }
  Start();
}

Postgres::~Postgres() {
  if (process_) process_->Stop(SIGQUIT);
  std::error_code ignored;
  std::filesystem::remove_all(folder_, ignored);
}

void Postgres::Start(const Words& launcher) {
  process_ = std::make_unique<Process>(
      launcher +
      AsPlainUser(Words{PostgresProgram("postgres"), "-D", folder_ + "/data"} + settings_));
  const auto is_ready = [&] {
    const std::string log = process_->err();
    return log.find("ready to accept") != std::string::npos;
  };
  Eventually([&] { return is_ready() || !process_->Running(); });
  if (!is_ready()) throw std::runtime_error("no PostgreSQL: " + process_->err());
}

std::string Postgres::NewDatabase() {
  std::string name = "maps" + std::to_string(++databases_);
  Sql("postgres", "CREATE DATABASE " + name);
  return name;
}

std::string Postgres::UrlAt(const std::string& folder, const std::string& database) {
  return "postgresql:///" + database + "?user=postgres&port=5432&host=" + folder;
}

std::string Postgres::Sql(const std::string& database, const std::string& sql) const {
  std::string printed =
      OutputOf({PostgresProgram("psql"), "--no-psqlrc", "--quiet", "--tuples-only", "--no-align",
                "--dbname=" + Url(database), "--command=" + sql});
  if (printed.ends_with('\n')) printed.pop_back();
  return printed;
}

Postgres& SharedPostgres() {
  // No test cuts its power.
  static Postgres postgres({"fsync=off", "full_page_writes=off", "max_connections=200"});
  return postgres;
}

bool TestsRunOnPostgres() {
  const char* back_end = std::getenv("WARPMAP_TEST_BACK_END");
  return back_end != nullptr && std::string_view(back_end) == "postgres";
}

}  // namespace warpmap::test
