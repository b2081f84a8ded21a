#include <fmt/core.h>

#include "client/formats/recording.h"
#include "server/locate/locate.h"
#include "server/mapping/fold.h"
#include "tests/bench/bench.h"
#include "tests/bench/octomap_peer.h"
#include "tests/support/scratch.h"
#include "tests/support/server.h"

namespace warpmap::bench {
namespace {

using experiments::Need;

struct SearchCost {
  double median_seconds = 0;
  double longest_seconds = 0;
  size_t bytes = 0;
  size_t scans = 0;
  size_t found = 0;
};

/// Maps a log without every 30th scan and its four neighbours, and locates those.
SearchCost LocateUnseen(std::span<const Scan> log, bool is_near) {
  std::vector<Scan> seen;
  for (size_t i = 0; i < log.size(); ++i) {
    if (i % 30 < 25) seen.push_back(log[i]);
  }
  TileMap tiles;
  const MapSettings settings = Need(ResolveSettings({}));
  FoldScans(settings, seen, tiles);
  SearchCost cost;
  std::vector<double> seconds;
  for (size_t i = 27; i < log.size(); i += 30) {
    LocateOptions options;
    if (is_near) options.near = Compose(log[i].pose, {0.7, -0.5, 0.2});
    size_t bytes = 0;
    Location location;
    seconds.push_back(experiments::Time([&] {
      location = Need(Locate(tiles, settings.resolution, log.subspan(i, 1), options, {}, &bytes));
    }));
    cost.bytes = std::max(cost.bytes, bytes);
    if (!location.found) continue;
    const Pose off = Between(log[i].pose, location.candidates[0].pose);
    cost.found += std::hypot(off.x, off.y) < 0.3 ? 1 : 0;
  }
  cost.scans = seconds.size();
  cost.median_seconds = Quantile(seconds, 0.5);
  cost.longest_seconds = Quantile(seconds, 1);
  return cost;
}

/// A map of one lap, to which robots come again and again.
class VisitedMap {
 public:
  explicit VisitedMap(std::span<const Scan> lap) : lap_(lap) { test::Push(client_, lap); }

  /// Seconds to send a lap. As a new source it is a new drive, which is checked.
  double SendLap(bool as_new_drive) {
    std::vector<Scan> scans(lap_.begin(), lap_.end());
    ++visits_;
    // There and back again, so that the poses never jump.
    if (visits_ % 2 == 1) std::ranges::reverse(scans);
    for (Scan& scan : scans) {
      if (as_new_drive) scan.source = fmt::format("visitor-{}", visits_);
      scan.seq = next_seq_++;
    }
    return experiments::Time([&] { test::Push(client_, scans); });
  }

  /// Seconds to send the first scans of a robot that has been switched on somewhere.
  double Reboot() {
    constexpr size_t kScans = 10;
    const size_t first = 50 + ++visits_ % 20 * (lap_.size() - 100) / 20;
    std::vector<Scan> scans(lap_.begin() + static_cast<ptrdiff_t>(first),
                            lap_.begin() + static_cast<ptrdiff_t>(first + kScans));
    for (Scan& scan : scans) {
      scan.source = "rebooted";
      scan.seq = next_seq_++;
      scan.pose = Between(lap_[first].pose, scan.pose);
    }
    return experiments::Time([&] { test::Push(client_, scans); });
  }

 private:
  std::span<const Scan> lap_;
  test::Server server_;
  Client client_ = server_.Connect();
  size_t visits_ = 0;
  uint64_t next_seq_ = 1'000'000;
};

void MeasureDrives(Workload& workload) {
  const std::span<const Scan> lap = workload.clean.scans;
  VisitedMap checked(lap);
  VisitedMap unchecked(lap);
  const std::vector<double> laps = MediansInTurns(
      21, {[&] { return checked.SendLap(true); }, [&] { return unchecked.SendLap(false); }});
  workload.targets.AtMost("a lap as a new drive, which is checked / as more of the first", laps[0],
                          laps[1], 1.05);

  VisitedMap old(lap);
  VisitedMap young(lap);
  for (int reboot = 0; reboot < 1000; ++reboot) old.Reboot();
  const std::vector<double> reboots =
      MediansInTurns(40, {[&] { return old.Reboot(); }, [&] { return young.Reboot(); }});
  workload.targets.AtMost("a reboot's first 10 scans, after 1,000 reboots / after under 40",
                          reboots[0], reboots[1], 1.2);
}

}  // namespace

void RunLocate(Workload& workload) {
  const double octomap = OctomapPeer(workload.clean.scans, 0.1).TimeInsertion(5);
  experiments::PrintTableHead("Locating one scan",
                              {"where", "found", "median", "longest", "memory"});
  const auto measure = [&](const std::string& where, const SearchCost& cost, double most) {
    experiments::PrintRow({where, fmt::format("{} of {}", cost.found, cost.scans),
                           Milliseconds(cost.median_seconds), Milliseconds(cost.longest_seconds),
                           fmt::format("{:.1f} MB", static_cast<double>(cost.bytes) / 1e6)});
    workload.targets.AtMost("locating one scan " + where + " / OctoMap", cost.median_seconds,
                            octomap, most);
  };
  measure("anywhere", LocateUnseen(workload.log, false), 0.25);
  measure("near a pose", LocateUnseen(workload.log, true), 0.01);
  if (const std::string killian = test::RealData("carmen/killian.log.gz"); !killian.empty())
    measure("anywhere in Killian", LocateUnseen(Need(formats::LoadScans(killian)), false), 3);
  MeasureDrives(workload);
}

}  // namespace warpmap::bench
