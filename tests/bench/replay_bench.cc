#include "client/formats/json_lines.h"
#include "tests/bench/bench.h"
#include "tests/bench/octomap_peer.h"
#include "tests/support/server.h"

namespace warpmap::bench {
namespace {

void RunCommand(const test::Server& server, const test::Words& words) {
  const test::Finished finished = server.Cli(words);
  if (finished.code != 0) throw std::runtime_error(finished.err);
}

void MeasureCorrections(Workload& workload, const test::Server& server, double fresh) {
  const Client client = server.Connect();
  const std::vector<Scan>& scans = workload.clean.scans;
  double shift = 0;
  const auto time = [&](size_t count, size_t stride) {
    std::vector<Correction> corrections;
    size_t round = 0;
    // Other scans each time, so that the median is over the log.
    const auto prepare = [&] {
      corrections.clear();
      shift += 0.01;
      const size_t first = round++ * (scans.size() - count * stride + stride) / 9;
      for (size_t i = 0; i < count; ++i) {
        const Scan& scan = scans[first + i * stride];
        corrections.push_back(
            {scan.source, scan.seq, {scan.pose.x + shift, scan.pose.y, scan.pose.yaw}});
      }
    };
    return MedianSeconds([&] { experiments::Need(client.CorrectPoses(corrections)); }, 9, prepare);
  };
  Targets& targets = workload.targets;
  targets.AtMost("correcting every pose / a fresh replay", time(scans.size(), 1), fresh, 1.2);
  targets.AtMost("correcting ten poses in a row / a fresh replay", time(10, 1), fresh, 0.25);
  targets.Note("correcting ten poses spread over the log / a fresh replay",
               time(10, scans.size() / 10), fresh);
}

}  // namespace

void RunReplay(Workload& workload) {
  const test::Scratch files;
  const std::string file = files.Write("scans.jsonl", test::JsonLines(workload.clean.scans));
  std::optional<test::Server> server;
  OctomapPeer octomap(workload.clean.scans, 0.1);
  const auto replay = [&] {
    server.emplace();
    return experiments::Time([&] { RunCommand(*server, {"replay", file}); });
  };
  const auto restart = [&] {
    server->Stop();
    return experiments::Time([&] { server->Start(); });
  };
  const std::vector<double> seconds =
      MediansInTurns(9, {[&] { return octomap.TimeInsertion(1); }, replay, restart});
  const double fresh = seconds[1];
  workload.targets.AtMost("`warpmap replay` / OctoMap", fresh, seconds[0], 0.35);
  workload.targets.Note("restart after a clean stop / a fresh replay", seconds[2], fresh);
  MeasureCorrections(workload, *server, fresh);
}

}  // namespace warpmap::bench
