// What fails in the background is shown, and one map's trouble is not the others'.

#include "tests/end_to_end/trouble.h"

#include <fstream>

#include "tests/support/scenes.h"

namespace warpmap::test {
namespace {

using testing::AllOf;
using testing::HasSubstr;

const Words kWithHttp = {"--http", "127.0.0.1:0"};

TEST(Trouble, ASnapshotOrReserveThatCannotBeWrittenIsShownUntilItCan) {
  WARPMAP_REQUIRE_SQLITE();
  Server server(kWithHttp + Words{"--set", "snapshot_interval=0.05"});
  server.Stop();
  // A folder stands where each file belongs.
  const std::string map = server.data() + "/maps/default/";
  for (const char* file : {"snapshot.db", "reserve"}) {
    std::filesystem::remove(map + file);
    std::filesystem::create_directories(map + file + "/in-the-way");
  }
  server.Start();
  Push(server.Connect(), OfficeDrive(5).scans);
  EXPECT_TRUE(ShowsTrouble(server, "snapshot", "the next start will be slower"));
  EXPECT_TRUE(ShowsTrouble(server, "reserve", "cannot write"));
  EXPECT_THAT(server.Cli({"maps", "--json"}).out, HasSubstr(R"("task": "snapshot")"));
  EXPECT_EQ(server.Get("/healthz"), "200 ok\n") << "scans are still stored";
  for (const char* file : {"snapshot.db", "reserve"}) std::filesystem::remove_all(map + file);
  EXPECT_TRUE(ShowsNoTrouble(server));
  EXPECT_THAT(server.Get("/metrics"), HasSubstr(R"({map="default",task="snapshot"} 0)"));
}

TEST(Trouble, RetentionThatCannotReadTheJournalIsShown) {
  WARPMAP_REQUIRE_SQLITE();
  const Server server(kWithHttp + Words{"--set", "retention.max_scans=10"});
  const std::string journal = server.data() + "/maps/default/journal.db";
  // The writer has the file open already, but retention opens it anew.
  std::filesystem::rename(journal, journal + ".away");
  Push(server.Connect(), OfficeDrive(30).scans);
  EXPECT_TRUE(ShowsTrouble(server, "retention", "journal.db"));
  std::filesystem::rename(journal + ".away", journal);
  EXPECT_TRUE(ShowsNoTrouble(server));
  EXPECT_EQ(Must(server.Connect().Info()).scans, 10);
}

TEST(Trouble, LearningFromScansWithNoHitsIsShownUntilTheSettingsChange) {
  const Server server(kWithHttp + Words{"--method", "gpom", "--set", "paper.learn_from_scans=1"});
  Scan blind = Look(Room(), {});
  std::ranges::fill(blind.ranges, NAN);
  Push(server.Connect(), {&blind, 1});
  EXPECT_TRUE(ShowsTrouble(server, "learning", "nothing learned"));
  Must(server.Connect().RebuildMap({{"paper.learn_from_scans", "0"}}));
  EXPECT_TRUE(ShowsNoTrouble(server));
}

TEST(Trouble, ADamagedMapAnswersWithTheCauseWhileTheOthersAreServed) {
  Server server(kWithHttp);
  const std::vector<Scan> scans = OfficeDrive(20).scans;
  for (const char* map : {"default", "sound"}) Push(server.Connect(map), scans);
  const Grid cells = Cells(server.Connect());
  Must(server.Connect().Backup(server.files / "b"));
  server.Stop();
  const std::string journal = server.data() + "/maps/default/journal.db";
  server.DamageJournal();
  const std::string damaged = Slurp(journal);
  server.Start();

  EXPECT_TRUE(SameMap(Cells(server.Connect("sound")), cells));
  EXPECT_EQ(server.Get("/healthz"), "200 ok\n");
  const std::string file = server.files.Write("s", JsonLines(scans));
  for (const Words& command : {Words{"info"}, Words{"query", "--point", "2,6"},
                               Words{"replay", file}, Words{"restore", server.files / "b"}}) {
    const Finished refused = server.Cli(command);
    EXPECT_EQ(refused.code, 1) << command[0];
    EXPECT_THAT(refused.err, AllOf(HasSubstr("is damaged"),
                                   HasSubstr("warpmap restore FILE --replace --map default")));
  }
  EXPECT_TRUE(Fails(server.Connect().NextSeq("robot"), ErrorCode::kDataLoss, "did not open"));
  EXPECT_TRUE(
      Fails(server.Connect().Import({1, {}, 1, 1, {0}}), ErrorCode::kDataLoss, "did not open"));
  EXPECT_TRUE(Fails(server.Connect().CreateMap(), ErrorCode::kAlreadyExists, "default"));
  EXPECT_THAT(server.Cli({"maps"}).out,
              AllOf(testing::StartsWith("map default: not served\n  trouble with opening: "),
                    HasSubstr("map sound: 20 scans")));
  EXPECT_THAT(server.Get("/metrics"), HasSubstr(R"({map="default",task="opening"} 1)"));
  EXPECT_TRUE(Slurp(journal) == damaged);

  Must(server.Connect().DeleteMap());
  Must(server.Connect().Restore(server.files / "b"));
  EXPECT_TRUE(SameMap(Cells(server.Connect()), cells));
  EXPECT_TRUE(ShowsNoTrouble(server));
}

TEST(Trouble, AMapFarOverALoweredLimitNamesItWhileTheOthersAreServed) {
  for (const int signal : {SIGTERM, SIGKILL}) {
    Server server({"--resolution", "0.02"});
    Push(server.Connect("large"), OfficeDrive(60).scans);
    const Grid cells = Cells(server.Connect("large"));
    server.Stop(signal);
    server.Start({"--set", "limits.max_map_megabytes=1"});
    EXPECT_TRUE(server.Connect().Info());
    EXPECT_TRUE(Fails(server.Connect("large").QueryPoint({}), ErrorCode::kResourceExhausted,
                      "raise limits.max_map_megabytes"));
    server.Stop();
    server.Start();
    EXPECT_TRUE(SameMap(Cells(server.Connect("large")), cells));
  }
}

}  // namespace
}  // namespace warpmap::test
