#include <thread>

#include "server/grid/tile.h"
#include "tests/bench/bench.h"
#include "tests/support/server.h"

namespace warpmap::bench {
namespace {

/// A server that is sent one log over and over.
class MemoryTrial {
 public:
  MemoryTrial(std::string name, std::span<const Scan> log) : name_(std::move(name)), log_(log) {
    // So that its code and threads are in memory.
    test::Push(server_.Connect("warm-up"), log.first(1));
    idle_ = server_.process().Memory("VmRSS:");
  }

  struct Size {
    double cells;
    double bytes;  ///< Resident, above the idle server.
  };

  /// Sends the log until it has been sent so many times, each time so many metres further on.
  Size Send(size_t times, double apart) {
    const Client client = server_.Connect();
    for (; sent_ < times; ++sent_) {
      std::vector<Scan> scans(log_.begin(), log_.end());
      for (Scan& scan : scans) {
        scan.source = fmt::format("visit-{}", sent_);
        scan.pose.x += apart * static_cast<double>(sent_);
      }
      test::Push(client, scans);
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(2500));  // It trims its heap once idle.
    const Size size = {static_cast<double>(experiments::Need(client.Info()).tiles * kTileCells),
                       server_.process().Memory("VmRSS:") - idle_};
    const char* where = times == 1 ? "once" : apart > 0 ? "at {} places" : "{} times over";
    experiments::PrintRow({name_ + ", " + fmt::format(fmt::runtime(where), times),
                           fmt::format("{:.0f}", size.cells), Megabytes(idle_),
                           Megabytes(size.bytes), Megabytes(server_.process().Memory("VmHWM:"))});
    return size;
  }

  static std::string Megabytes(double bytes) { return fmt::format("{:.1f} MB", bytes / 1e6); }

 private:
  std::string name_;
  std::span<const Scan> log_;
  test::Server server_;
  double idle_ = 0;
  size_t sent_ = 0;
};

void MeasureMemory(Workload& workload, const std::string& name, std::span<const Scan> log) {
  constexpr double kApart = 1000;  // Metres.
  const auto laps = [&](size_t scans) { return scans / log.size() + 1; };
  MemoryTrial growing(name, log);
  const MemoryTrial::Size small = growing.Send(1, kApart);
  const MemoryTrial::Size large = growing.Send(laps(20'000), kApart);
  workload.targets.AtMost(
      "bytes per added cell, " + name,
      fmt::format("{} / {:.1f} million", MemoryTrial::Megabytes(large.bytes - small.bytes),
                  (large.cells - small.cells) / 1e6),
      (large.bytes - small.bytes) / (large.cells - small.cells), 24);
  // From 16,384 scans on, a map has all of its checkpoints.
  MemoryTrial patrolled(name, log);
  patrolled.Send(laps(20'000), 0);
  patrolled.Send(2 * laps(20'000), 0);
}

}  // namespace

void RunMemory(Workload& workload) {
  experiments::PrintTableHead("Memory", {"log", "cells", "idle", "growth", "peak"});
  MeasureMemory(workload, "indoors", workload.clean.scans);
  if (!workload.outdoor_log.empty()) MeasureMemory(workload, "campus", workload.outdoor_log);
}

}  // namespace warpmap::bench
