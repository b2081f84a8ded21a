#include <thread>

#include "tests/bench/bench.h"
#include "tests/support/server.h"

namespace warpmap::bench {
namespace {

test::Words OnNewDatabase(test::Postgres& postgres) {
  return {"--database", postgres.Url(postgres.NewDatabase())};
}

void CompareReplays(Workload& workload, test::Postgres& postgres) {
  const test::Scratch files;
  const std::string file = files.Write("scans.jsonl", test::JsonLines(workload.clean.scans));
  const auto replay = [&](const test::Words& flags) {
    const test::Server server(flags);
    return experiments::Time([&] {
      const test::Finished finished = server.Cli({"replay", file});
      if (finished.code != 0) throw std::runtime_error(finished.err);
    });
  };
  const auto one_by_one = [&](const test::Words& flags) {
    const test::Server server(flags);
    ScanStream stream = experiments::Need(server.Connect().OpenScanStream());
    std::vector<double> seconds;
    for (const Scan& scan : std::span(workload.clean.scans).first(200)) {
      seconds.push_back(experiments::Time(
          [&] { experiments::Need(stream.Send(scan)), experiments::Need(stream.Flush()); }));
    }
    return Quantile(seconds, 0.5);
  };
  const std::vector<double> seconds = MediansInTurns(
      9, {[&] { return replay(OnNewDatabase(postgres)); }, [&] { return replay({}); },
          [&] { return one_by_one(OnNewDatabase(postgres)); }, [&] { return one_by_one({}); }});
  workload.targets.AtMost("`warpmap replay` on PostgreSQL / on SQLite", seconds[0], seconds[1],
                          1.5);
  workload.targets.Note("one scan, until its acknowledgement, likewise", seconds[2], seconds[3]);
}

void MeasureTakeover(Workload& workload, test::Postgres& postgres) {
  constexpr std::chrono::minutes kPatience(2);
  constexpr const char* kSource = "veteran";
  const std::span<const Scan> lap = workload.clean.scans;
  const test::Words flags = OnNewDatabase(postgres);
  std::array<test::Server, 2> servers = {test::Server(flags), test::Server(flags)};
  size_t sent = 0;
  const auto send = [&](const test::Server& server, size_t count) {
    ScanStream stream = experiments::Need(server.Connect().OpenScanStream({.source = kSource}));
    for (size_t i = 0; i < count; ++i)
      experiments::Need(stream.Send(lap[sent++ % lap.size()], kPatience));
    experiments::Need(stream.Flush(kPatience));
  };
  const double ingest = experiments::Time([&] { send(servers[0], 100 * lap.size()); });
  fmt::print("\nPostgreSQL takes 100 laps at {:.0f} scans a second.\n",
             static_cast<double>(sent) / ingest);

  std::vector<double> to_answer;
  std::vector<double> to_store;
  for (size_t round = 0; round < 5; ++round) {
    const test::Server& next = servers[(round + 1) % 2];
    servers[round % 2].Stop(SIGKILL);
    to_answer.push_back(
        experiments::Time([&] { experiments::Need(next.Connect().QueryPoint({})); }));
    to_store.push_back(to_answer.back() + experiments::Time([&] { send(next, 1); }));
    servers[round % 2].Start();
    // So that the snapshot is behind, and the owner no longer asks to be left alone.
    send(next, lap.size());
    std::this_thread::sleep_for(std::chrono::seconds(3));
  }
  const Client client = servers[1].Connect();
  const double rebuild = experiments::Time([&] {
    experiments::Need(client.RebuildMap({{"robust.memory", "199"}}));
  });
  workload.targets.AtMost(
      "taking the 100-lap map over, until a scan is acknowledged / rebuilding it",
      Quantile(to_store, 0.5), rebuild, 0.2);
  workload.targets.Note("the same until a query is answered", Quantile(to_answer, 0.5), rebuild);

  std::vector<Correction> corrections;
  for (size_t seq = 0; seq < sent; ++seq) {
    const Pose& pose = lap[seq % lap.size()].pose;
    corrections.push_back({kSource, seq, {pose.x + 0.01, pose.y, pose.yaw}});
  }
  workload.targets.Note(
      "correcting every pose of it on PostgreSQL / rebuilding it",
      experiments::Time([&] { experiments::Need(client.CorrectPoses(corrections)); }), rebuild);
}

}  // namespace

void RunDatabase(Workload& workload) {
  test::Postgres postgres;
  CompareReplays(workload, postgres);
  MeasureTakeover(workload, postgres);
}

}  // namespace warpmap::bench
