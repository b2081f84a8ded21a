#pragma once

#include <future>

#include "tests/end_to_end/crashes.h"

namespace warpmap::test {

constexpr size_t kCrashesPerTest = 10;

/// Crashes a server during some work, at seeded moments that close in on the work's commit.
class Saboteur {
 public:
  using Work = std::function<Status(const Client&)>;

  explicit Saboteur(CrashingServer& server) : server_(server) {}

  /// Lets the work finish, to learn how long it takes.
  void Rehearse(const Work& work) {
    const Client client = server_.Connect();
    const auto start = std::chrono::steady_clock::now();
    Must(work(client));
    aim_ = std::chrono::steady_clock::now() - start;
  }

  /// Starts the work, crashes the server and boots it. `meanwhile` runs five times on the way.
  void Interrupt(
      const Work& work, const std::function<void()>& meanwhile = [] {}) {
    auto answer =
        std::async(std::launch::async, [&, client = server_.Connect()] { return work(client); });
    const auto pause = aim_ * random_.Uniform(0.6, 1.2) / 5;
    for (int step = 0; step < 5; ++step) {
      meanwhile();
      std::this_thread::sleep_for(pause);
    }
    server_.Crash();
    const Status status = answer.get();
    acknowledged_ = status.ok();
    if (!status) {
      EXPECT_EQ(status.error().code, ErrorCode::kUnavailable) << status.error().message;
    }
    server_.Boot();
  }

  /// Takes what the restarted server shows of the last work, which must be there if acknowledged.
  void Observe(bool happened) {
    EXPECT_TRUE(happened || !acknowledged_) << "acknowledged work was lost";
    aim_ *= happened ? 0.7 : 1.4;
    std::printf("%s\n", acknowledged_ ? "acknowledged" : happened ? "whole" : "undone");
  }

 private:
  CrashingServer& server_;
  Random random_{1};
  std::chrono::duration<double> aim_{};
  bool acknowledged_ = false;
};

template <typename T>
Status StatusOf(const Result<T>& result) {
  return result ? Status() : result.error();
}

inline std::string JournalLines(const Client& client) {
  std::string lines;
  Must(client.VisitScans([&](const Scan& scan) {
    lines += JsonLines({&scan, 1});
    return Status();
  }));
  return lines;
}

/// A snapshot could hide a journal that no longer holds the map.
inline Grid CellsWithoutSnapshot(CrashingServer& server) {
  server.Stop();
  server.RemoveSnapshot();
  std::filesystem::remove(server.data() + "/maps/default/snapshot.db.synced");
  server.Boot();
  return Cells(server.Connect());
}

inline std::string NameOfMishap(const testing::TestParamInfo<Mishap>& mishap) {
  return mishap.param == Mishap::kKill ? "Kills" : "PowerCuts";
}

}  // namespace warpmap::test
