#pragma once

#include <filesystem>
#include <thread>

#include "tests/support/results.h"
#include "tests/support/scenes.h"
#include "tests/support/server.h"

namespace warpmap::test {

enum class Mishap { kKill, kPowerCut };

/// A server whose default map suffers one kind of crash.
class CrashingServer : public Server {
 public:
  CrashingServer(Mishap mishap, Words flags) : Server(std::move(flags)), mishap_(mishap) {
    StartOver();
  }

  /// Starts again with no data, or with a copy of `folder` that has all reached the disk.
  void StartOver(const std::filesystem::path& folder = {}) {
    Stop(SIGKILL);
    RemoveAllMaps();
    if (!folder.empty()) {
      std::filesystem::copy(folder, data(), std::filesystem::copy_options::recursive);
      if (mishap_ == Mishap::kPowerCut) {
        for (const auto& file : MapFiles()) std::filesystem::copy(file, file.string() + ".synced");
      }
    }
    Boot();
  }

  void Crash() {
    Stop(SIGKILL);
    if (mishap_ == Mishap::kKill) return;
    for (const std::filesystem::path& file : MapFiles()) {
      if (file.extension() == ".synced") continue;
      std::filesystem::remove(file);
      std::error_code never_synced;
      std::filesystem::copy(file.string() + ".synced", file, never_synced);
    }
  }

  void Boot() {
    const Words launcher = {"env", "LD_PRELOAD=" WARPMAP_POWER_CUT,
                            "ASAN_OPTIONS=verify_asan_link_order=0"};
    Start({}, mishap_ == Mishap::kPowerCut ? launcher : Words{});
  }

 private:
  std::vector<std::filesystem::path> MapFiles() const {
    std::error_code between_two_maps;
    const std::filesystem::directory_iterator folder(data() + "/maps/default", between_two_maps);
    return {begin(folder), end(folder)};
  }

  Mishap mishap_;
};

/// Snapshots are then being written most of the time.
inline const Words kRestlessSnapshots = {"--set", "snapshot_interval=0.001", "--resolution", "0.2"};

inline void WaitUpTo(double most_milliseconds, Random& random) {
  std::this_thread::sleep_for(
      std::chrono::duration<double, std::milli>(random.Uniform(0, most_milliseconds)));
}

inline Grid Undisturbed(std::span<const Scan> scans, const Words& flags = {}) {
  const Server server(Words{"--resolution", "0.2"} + flags);
  Push(server.Connect(), scans);
  return Cells(server.Connect());
}

/// Streams ten scans a round through one stream, and has `crash` strike at a seeded moment of each.
inline void IngestThroughCrashes(Server& server, size_t rounds,
                                 const std::function<void(Random&)>& crash) {
  const std::vector<Scan> scans = OfficeDrive(10 * rounds).scans;
  ScanStream stream = Must(server.Connect().OpenScanStream());
  Random random(1);
  for (size_t round = 0; round < rounds; ++round) {
    // The first shows that the stream is back, so that the crash meets the rest under way.
    Must(stream.Send(scans[10 * round]));
    Must(stream.Flush(std::chrono::minutes(1)));
    for (size_t i = 1; i < 10; ++i) Must(stream.Send(scans[10 * round + i]));
    WaitUpTo(8, random);
    crash(random);
  }
  Must(stream.Flush(std::chrono::minutes(1)));
  // An acknowledged scan is never sent again, so one that was lost would be missing here.
  EXPECT_EQ(stream.stats().accepted + stream.stats().duplicates, scans.size());
  EXPECT_EQ(Must(server.Connect().Info()).version, scans.size());
  EXPECT_TRUE(SameMap(Cells(server.Connect()), Undisturbed(scans)));
}

}  // namespace warpmap::test
