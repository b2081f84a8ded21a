#include "tests/bench/bench.h"
#include "tests/support/server.h"

namespace warpmap::bench {
namespace {

/// A map in which each of `idle` sources has one scan, and one more source streams.
class CrowdedMap {
 public:
  CrowdedMap(std::span<const Scan> lap, size_t idle) : lap_(lap) {
    std::vector<Scan> scans(idle, lap[0]);
    for (size_t i = 0; i < idle; ++i) scans[i].source = fmt::format("warehouse-robot-{}/scan", i);
    test::Push(server_.Connect(), scans);
    // So that no snapshot of those falls due while it is measured.
    experiments::Need(server_.Connect().RetireScans(0));
  }

  /// Seconds for each scan of a lap, when each waits for the last one's acknowledgement.
  double StreamALap() const {
    ScanStream stream =
        experiments::Need(server_.Connect().OpenScanStream({.source = "warehouse-robot-5/front"}));
    const double seconds = experiments::Time([&] {
      for (const Scan& scan : lap_) {
        experiments::Need(stream.Send(scan));
        experiments::Need(stream.Flush());
      }
    });
    return seconds / static_cast<double>(lap_.size());
  }

 private:
  std::span<const Scan> lap_;
  test::Server server_;
};

/// Seconds to remove the only aligned scan of each of 300 sources, after another has sent these
/// laps.
double RemoveAnchors(std::span<const Scan> lap, size_t laps) {
  const test::Server server;
  const Client client = server.Connect();
  std::vector<Scan> visitors(300, lap[0]);
  for (size_t i = 0; i < visitors.size(); ++i) visitors[i].source = fmt::format("visitor-{}", i);
  test::Push(client, lap.first(1));
  test::Push(client, visitors);
  // From here on, every scan of these sources is carried forward, and so has an aligned pose.
  experiments::Need(client.Align({{{"", PoseErrorKind::kJitter, 0.05, 0.01}}}));
  experiments::Need(client.RetireScans(0));
  ScanStream stream = experiments::Need(client.OpenScanStream({.source = lap[0].source}));
  for (size_t i = 0; i < laps * lap.size(); ++i)
    experiments::Need(stream.Send(lap[i % lap.size()], std::chrono::minutes(2)));
  experiments::Need(stream.Flush(std::chrono::minutes(2)));
  Removal removal;
  for (Scan& scan : visitors) removal.scans.push_back({scan.source, ++scan.seq});
  test::Push(client, visitors);
  return experiments::Time([&] { experiments::Need(client.RemoveScans(removal)); });
}

}  // namespace

void RunSources(Workload& workload) {
  const std::span<const Scan> lap = workload.clean.scans;
  const CrowdedMap alone(lap, 1);
  const CrowdedMap crowded(lap, 9'998);
  const std::vector<double> seconds =
      MediansInTurns(5, {[&] { return crowded.StreamALap(); }, [&] { return alone.StreamALap(); }});
  workload.targets.AtMost("a streamed scan among 9,999 sources / among 2", seconds[0], seconds[1],
                          1.3);
  workload.targets.AtMost("removing 300 sources' aligned scans, after 50 laps / after one",
                          RemoveAnchors(lap, 50), RemoveAnchors(lap, 1), 3);
}

}  // namespace warpmap::bench
