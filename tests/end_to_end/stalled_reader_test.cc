#include <sys/stat.h>

#include <fstream>

#include "tests/support/results.h"
#include "tests/support/scenes.h"
#include "tests/support/server.h"

namespace warpmap::test {
namespace {

/// A map of 26 MB, which is more than the buffers on the way to a reader hold.
struct BulkyMap {
  static constexpr size_t kScans = 200;

  BulkyMap() { Add(kScans); }

  /// Scans of 130 kB, whose beams have no reading.
  void Add(size_t count) {
    std::vector<Scan> scans(count, Look(Room(), {}));
    for (Scan& scan : scans) {
      scan.seq = next_seq++;
      scan.angle_increment = 1e-4;
      scan.ranges.assign(32'500, NAN);
    }
    Push(client, scans);
  }

  /// Adds as much again. A log that a reader holds would keep it all. In PostgreSQL, so would
  /// its transaction.
  bool LogStaysSmall() {
    Add(kScans);
    if (!server.database().empty()) {
      return Eventually([&] {
        return SharedPostgres().Sql(
                   server.database(),
                   "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() "
                   "AND state = 'idle in transaction'") == "0";
      });
    }
    for (size_t i = 0; i < kScans; ++i) {
      if (std::filesystem::file_size(server.data() + "/maps/default/journal.db-wal") < 8'000'000) {
        return true;
      }
      Add(1);
    }
    return false;
  }

  Server server;
  Client client = server.Connect();
  uint64_t next_seq = 0;
};

TEST(StalledReader, OfScansLetsTheLogBeMergedAndStillGetsItsVersion) {
  BulkyMap map;
  uint64_t seen = 0;
  const uint64_t version = Must(map.server.Connect().VisitScans([&](const Scan& scan) {
    if (seen == 0) {
      EXPECT_TRUE(map.LogStaysSmall());
      Must(map.client.RetireScans(0));
    }
    EXPECT_EQ(scan.seq, seen++);
    return Status();
  }));
  EXPECT_EQ(seen, BulkyMap::kScans);
  EXPECT_EQ(version, BulkyMap::kScans);
}

TEST(StalledReader, OfABackupLetsTheLogBeMergedAndStillGetsItsVersion) {
  BulkyMap map;
  const std::string pipe = map.server.files / "pipe";
  ASSERT_EQ(mkfifo(pipe.c_str(), 0600), 0);
  Process backup(map.server.CliCommand({"backup", pipe}));
  std::ifstream reader(pipe, std::ios::binary);
  ASSERT_EQ(reader.peek(), 'w');
  EXPECT_TRUE(map.LogStaysSmall());
  std::ofstream(map.server.files / "b", std::ios::binary) << reader.rdbuf();
  EXPECT_EQ(backup.Wait().code, 0);
  EXPECT_EQ(Must(map.server.Connect("copy").Restore(map.server.files / "b")).scans,
            BulkyMap::kScans);
}

}  // namespace
}  // namespace warpmap::test
