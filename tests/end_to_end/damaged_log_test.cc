// What a kill leaves in the journal's write-ahead log, with damage added.

#include <fstream>

#include "tests/end_to_end/trouble.h"
#include "tests/support/scenes.h"

namespace warpmap::test {
namespace {

using Files = std::map<std::string, std::string>;

/// A server that was killed after it had acknowledged 120 scans, sent in four calls.
struct DamagedLog : testing::Test {
  DamagedLog() {
    const std::vector<Scan> scans = OfficeDrive(120).scans;
    for (size_t first = 0; first < scans.size(); first += 30)
      Push(server.Connect(), std::span(scans).subspan(first, 30));
    server.Stop(SIGKILL);
    killed = Present();
  }

  Files Present() const {
    Files files;
    for (const auto& entry : std::filesystem::directory_iterator(folder))
      files[entry.path().filename()] = Slurp(entry.path());
    return files;
  }

  void StartWith(const Files& files) {
    server.Stop(SIGKILL);
    std::filesystem::remove_all(folder);
    std::filesystem::create_directory(folder);
    for (const auto& [name, content] : files)
      std::ofstream(folder / name, std::ios::binary) << content;
    server.Start();
  }

  Files WithFlippedBit(size_t byte) const {
    Files files = killed;
    files[kLog].at(byte) ^= 1;
    return files;
  }

  static constexpr const char* kLog = "journal.db-wal";
  static constexpr const char* kIndex = "journal.db-shm";
  static constexpr size_t kFrame = 24 + 4096;

  Server server{{"--http", "127.0.0.1:0"}};
  std::filesystem::path folder = server.data() + "/maps/default";
  Files killed;
};

TEST_F(DamagedLog, AFlippedBitAnywhereIsNamedAndNoFileChanges) {
  const size_t size = killed[kLog].size();
  // The header's magic and salt, each field of a frame's header, and pages up to the very last.
  for (const size_t byte : {size_t{3}, size_t{18}, 32 + kFrame + 3, 32 + kFrame + 7,
                            32 + kFrame + 9, 32 + kFrame + 17, size / 3, size * 2 / 3, size - 1}) {
    const Files damaged = WithFlippedBit(byte);
    StartWith(damaged);
    EXPECT_TRUE(Fails(server.Connect().Info(), ErrorCode::kDataLoss, "journal.db-wal is damaged"))
        << byte;
    server.Stop();
    EXPECT_TRUE(Present() == damaged) << byte;
  }
}

TEST_F(DamagedLog, WithoutTheIndexLaterCommitsShowTheDamage) {
  Files damaged = WithFlippedBit(killed[kLog].size() / 3);
  damaged.erase(kIndex);
  StartWith(damaged);
  EXPECT_TRUE(Fails(server.Connect().Info(), ErrorCode::kDataLoss, "journal.db-wal is damaged"));
}

TEST_F(DamagedLog, ItsCureKeepsTheEarlierScansAndSaysThatOthersAreLost) {
  Files files = WithFlippedBit(killed[kLog].size() * 2 / 3);
  StartWith(files);
  const std::string message = server.Connect().Info().error().message;
  constexpr std::string_view kCure = "truncate --size ";
  files[kLog].resize(std::stoul(message.substr(message.find(kCure) + kCure.size())));
  StartWith(files);
  EXPECT_THAT(Must(server.Connect().Info()).scans,
              testing::AllOf(testing::Ge(30), testing::Lt(120)));
  EXPECT_TRUE(ShowsTrouble(server, "recovery", "are lost"));
}

TEST_F(DamagedLog, ALogThatWasRemovedIsMissed) {
  killed.erase(kLog);
  StartWith(killed);
  EXPECT_TRUE(ShowsTrouble(server, "recovery", "are lost"));
}

TEST_F(DamagedLog, ATornTailThatWasNeverAcknowledgedOpens) {
  // One more transaction, of which the index knows nothing: half of it, or all but one sector.
  StartWith(killed);
  const Scan late = Look(Room(), {}, 0, "late");
  Push(server.Connect(), {&late, 1});
  server.Stop(SIGKILL);
  const std::string longer = Present()[kLog];
  const size_t size = killed[kLog].size();
  ASSERT_GE(longer.size(), size + 2 * kFrame);
  ASSERT_TRUE(longer.starts_with(killed[kLog]));
  for (const std::string& torn : {longer.substr(0, (size + longer.size()) / 2),
                                  std::string(longer).replace(size + 1024, 512, 512, 'x'),
                                  killed[kLog] + std::string(3 * kFrame, '\0')}) {
    Files files = killed;
    files[kLog] = torn;
    StartWith(files);
    const MapInfo info = Must(server.Connect().Info());
    EXPECT_EQ(info.scans, 120);
    EXPECT_TRUE(info.troubles.empty());
  }
}

}  // namespace
}  // namespace warpmap::test
