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

}  // namespace

void RunSources(Workload& workload) {
  const std::span<const Scan> lap = workload.clean.scans;
  const CrowdedMap alone(lap, 1);
  const CrowdedMap crowded(lap, 9'998);
  const std::vector<double> seconds =
      MediansInTurns(5, {[&] { return crowded.StreamALap(); }, [&] { return alone.StreamALap(); }});
  workload.targets.AtMost("a streamed scan among 9,999 sources / among 2", seconds[0], seconds[1],
                          1.3);
}

}  // namespace warpmap::bench
