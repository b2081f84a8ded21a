#include <fstream>
#include <thread>

#include "client/formats/json_lines.h"
#include "server/grid/tile.h"
#include "tests/bench/bench.h"
#include "tests/support/server.h"

namespace warpmap::bench {
namespace {

void RunCommand(const test::Server& server, const test::Words& words) {
  const test::Finished finished = server.Cli(words);
  if (finished.code != 0) throw std::runtime_error(finished.err);
}

/// A line of /proc/PID/status, such as VmRSS, in bytes.
double MemoryOf(test::Server& server, const std::string& name) {
  std::ifstream status(fmt::format("/proc/{}/status", server.process().pid()));
  double kilobytes = 0;
  for (std::string word; status >> word;) {
    if (word == name + ":") status >> kilobytes;
  }
  return 1024 * kilobytes;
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
  const auto report = [&](const char* measure, double seconds, double most) {
    workload.targets.AtMost(measure, Milliseconds(seconds) + " / " + Milliseconds(fresh),
                            seconds / fresh, most);
  };
  report("correcting every pose / a fresh replay", time(scans.size(), 1), 1.2);
  report("correcting ten poses in a row / a fresh replay", time(10, 1), 0.25);
  report("correcting ten poses spread over the log / a fresh replay", time(10, scans.size() / 10),
         0.25);
}

void MeasureMemory(Workload& workload, const std::string& name, std::vector<Scan> scans) {
  test::Server server;
  const Client client = server.Connect();
  // A server that has done one of everything, so that its code and threads are in memory.
  test::Push(server.Connect("warm-up"), std::span(scans).first(1));
  const double idle = MemoryOf(server, "VmRSS");
  std::array<double, 2> grown{};
  double seconds = 0;
  for (size_t visit = 0; visit < 2; ++visit) {
    for (Scan& scan : scans) scan.source = fmt::format("visit-{}", visit);
    seconds = experiments::Time([&] { test::Push(client, scans); });
    std::this_thread::sleep_for(std::chrono::milliseconds(2500));  // It trims its heap once idle.
    grown[visit] = MemoryOf(server, "VmRSS") - idle;
  }
  const auto cells = static_cast<double>(experiments::Need(client.Info()).tiles * kTileCells);
  const auto megabytes = [](double bytes) { return fmt::format("{:.1f} MB", bytes / 1e6); };
  experiments::PrintRow({name, Milliseconds(seconds), fmt::format("{:.0f}", cells), megabytes(idle),
                         megabytes(grown[0]), megabytes(grown[1]),
                         megabytes(MemoryOf(server, "VmHWM"))});
  workload.targets.AtMost("bytes per allocated cell, " + name, megabytes(grown[0]),
                          grown[0] / cells, 24);
}

}  // namespace

void RunReplay(Workload& workload) {
  const test::Scratch files;
  const std::string file = files.Write("scans.jsonl", test::JsonLines(workload.clean.scans));
  std::optional<test::Server> server;
  const double fresh = MedianSeconds(
      [&] {
        RunCommand(*server, {"replay", file});
      },
      7, [&] { server.emplace(); });
  workload.targets.AtMost("`warpmap replay` / OctoMap",
                          Milliseconds(fresh) + " / " + Milliseconds(workload.octomap_seconds),
                          fresh / workload.octomap_seconds, 1);
  const double restart = MedianSeconds([&] { server->Start(); }, 7, [&] { server->Stop(); });
  workload.targets.AtMost("restart after a clean stop / a fresh replay",
                          Milliseconds(restart) + " / " + Milliseconds(fresh), restart / fresh,
                          0.2);
  MeasureCorrections(workload, *server, fresh);

  experiments::PrintTableHead(
      "Memory", {"log", "ingest", "cells", "idle", "growth", "after a second visit", "peak"});
  MeasureMemory(workload, "indoors", workload.clean.scans);
  if (!workload.outdoor_log.empty()) MeasureMemory(workload, "campus", workload.outdoor_log);
}

}  // namespace warpmap::bench
