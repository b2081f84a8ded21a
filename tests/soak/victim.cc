#include "tests/soak/victim.h"

#include "experiments/report.h"

namespace warpmap::soak {
namespace {

void Kill(test::Server& server) {
  if (server.Stop(SIGKILL).code != 128 + SIGKILL)
    throw std::runtime_error("the server ended by itself");
}

class LoneServer final : public Victim {
 public:
  explicit LoneServer(const test::Words& flags) : server_(flags) {}

  test::Server& server() override { return server_; }

  void Strike(const std::function<void()>& abandon) override {
    Kill(server_);
    abandon();
  }

  void Recover() override { server_.Start(); }

  void MeasureStorage(Footprint& footprint) override {
    for (const auto& file : std::filesystem::recursive_directory_iterator(server_.data())) {
      std::error_code folder_or_gone;
      const auto bytes = static_cast<double>(file.file_size(folder_or_gone));
      if (folder_or_gone) continue;
      footprint.folder += bytes;
      if (file.path().extension() == ".db") footprint.databases += bytes;
    }
  }

 private:
  test::Server server_;
};

class ServerPair final : public Victim {
 public:
  explicit ServerPair(const test::Words& flags)
      : first_(WithDatabase(flags)), second_(WithDatabase(flags)) {}

  test::Server& server() override { return *owner_; }

  void Strike(const std::function<void()>& abandon) override {
    // Each of the two is both killed and frozen in turn.
    const bool freezes = ++strikes_ % 4 < 2;
    if (freezes) {
      kill(owner_->process().pid(), SIGSTOP);
    } else {
      Kill(*owner_);
      std::filesystem::remove_all(owner_->data());
    }
    abandon();
    std::swap(owner_, other_);
    experiments::Need(owner_->Connect().Info());
    if (freezes) {
      kill(other_->process().pid(), SIGCONT);
    } else {
      other_->Start();
    }
  }

  /// What was sent to the frozen one may have made it take the map back.
  void Recover() override { experiments::Need(owner_->Connect().RetireScans(UINT64_MAX)); }

  void MeasureStorage(Footprint& footprint) override {
    footprint.folder = std::stod(postgres_.Sql("postgres", "SELECT pg_database_size('postgres')"));
    footprint.databases = std::stod(postgres_.Sql(
        "postgres", "SELECT sum(pg_total_relation_size(relid)) FROM pg_stat_user_tables"));
  }

 private:
  test::Words WithDatabase(test::Words flags) const {
    flags.insert(flags.end(), {"--database", postgres_.Url("postgres")});
    return flags;
  }

  // The soak packs days of edits and snapshots into minutes, so vacuum must hurry too.
  test::Postgres postgres_{{"autovacuum_naptime=1s"}};
  test::Server first_;
  test::Server second_;
  test::Server* owner_ = &first_;
  test::Server* other_ = &second_;
  size_t strikes_ = 0;
};

}  // namespace

std::unique_ptr<Victim> MakeLoneServer(const test::Words& flags) {
  return std::make_unique<LoneServer>(flags);
}

std::unique_ptr<Victim> MakeServerPair(const test::Words& flags) {
  return std::make_unique<ServerPair>(flags);
}

}  // namespace warpmap::soak
