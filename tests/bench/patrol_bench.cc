#include "client/sim/simulation.h"
#include "tests/bench/bench.h"
#include "tests/support/server.h"

namespace warpmap::bench {
namespace {

/// A server with live alignment and no retention, and a robot that drives one floor lap after lap.
class Patrol {
 public:
  struct Lap {
    double processor_seconds = 0;
    double megabytes = 0;  ///< After it.
  };

  Lap DriveALap() {
    constexpr size_t kParts = 4;
    const double before = server_.process().ProcessorSeconds();
    for (size_t part = 0; part < kParts; ++part) Drive(robot_.lap_length() / kParts);
    return {server_.process().ProcessorSeconds() - before,
            server_.process().Memory("RssAnon:") / 1e6};
  }

  /// From the first scan after a restart until it has been aligned.
  double FirstCorrection() {
    server_.Stop();
    server_.Start();
    return experiments::Time([&] { Drive(1); });
  }

  double WholeAlignment() {
    return experiments::Time([&] { experiments::Need(server_.Connect().Align()); });
  }

 private:
  /// Until the scans have been aligned, which raises the version once more than they do.
  void Drive(size_t count) {
    std::vector<Scan> scans(count);
    for (Scan& scan : scans) {
      scan = robot_.Next().scan;
      scan.covariance = {};
    }
    const Client client = server_.Connect();
    const uint64_t version = test::Push(client, scans).back().version;
    if (!test::Eventually([&] { return experiments::Need(client.Info()).version > version; }))
      experiments::Need(Status(Error{ErrorCode::kDeadlineExceeded, "live alignment has stopped"}));
  }

  test::Server server_{{"--set", "align.live=true"}};
  sim::Simulation robot_{sim::MakeOffice(1), {.drift = {0.03, 0.01, 0.02}}};
};

}  // namespace

void RunPatrol(Workload& workload) {
  Patrol patrol;
  std::vector<Patrol::Lap> laps;
  const auto three_from = [&](size_t first) {
    return laps[first].processor_seconds + laps[first + 1].processor_seconds +
           laps[first + 2].processor_seconds;
  };
  for (const size_t count : {10, 100}) {
    while (laps.size() < count) laps.push_back(patrol.DriveALap());
    workload.targets.AtMost(
        fmt::format("processor time, the last three of {} laps / laps 2 to 4", count),
        three_from(count - 3), three_from(1), 1.5);
    workload.targets.AtMost(
        fmt::format("memory after lap {} / after lap 3", count),
        fmt::format("{:.1f} MB / {:.1f} MB", laps.back().megabytes, laps[2].megabytes),
        laps.back().megabytes / laps[2].megabytes, 1.3);
  }
  const double first_correction = patrol.FirstCorrection();
  workload.targets.AtMost("the first live correction after a restart on 100 laps / `align`",
                          first_correction, patrol.WholeAlignment(), 0.1);
}

}  // namespace warpmap::bench
