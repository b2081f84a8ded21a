#pragma once

#include <cmath>

#include "tests/support/results.h"
#include "tests/support/scenes.h"
#include "tests/support/server.h"

namespace warpmap::test {

/// A drive through the office, and where the robot truly was.
struct Tour {
  std::vector<Scan> scans;
  std::vector<Pose> truth;

  std::span<const Scan> Part(size_t first, size_t end) const {
    return std::span(scans).subspan(first, end - first);
  }

  /// The same scans with their true poses, stated as exact.
  std::vector<Scan> Surveyed() const {
    std::vector<Scan> surveyed = scans;
    for (Scan& scan : surveyed) {
      scan.pose = truth[scan.seq];
      scan.covariance = {};
    }
    return surveyed;
  }
};

inline Tour MakeTour(size_t count, sim::RunOptions options) {
  options.lidar.beams = 180;
  sim::Simulation simulation(sim::MakeOffice(1), options);
  Tour tour;
  for (size_t i = 0; i < count; ++i) {
    sim::SimulatedScan next = simulation.Next();
    tour.scans.push_back(std::move(next.scan));
    tour.truth.push_back(next.true_pose);
  }
  return tour;
}

/// On odometry alone, which is soon half a metre off.
inline Tour DriftingTour(size_t count, const std::string& source = "robot", uint64_t seed = 1) {
  return MakeTour(count, {.seed = seed, .source = source, .drift = {0.03, 0.025, 0.012}});
}

inline std::vector<Scan> Listed(const Client& client, const std::string& source = "robot",
                                PoseChoice poses = PoseChoice::kAligned) {
  std::vector<Scan> scans;
  Must(client.VisitScans(
      [&](const Scan& scan) {
        if (scan.source == source) scans.push_back(scan);
        return Status();
      },
      poses));
  return scans;
}

inline double Apart(const Pose& a, const Pose& b) { return std::hypot(a.x - b.x, a.y - b.y); }

/// Metres from the truth, for the scan that is furthest.
inline double WorstError(std::span<const Scan> scans, const Tour& tour) {
  double worst = scans.empty() ? HUGE_VAL : 0;
  for (const Scan& scan : scans) worst = std::max(worst, Apart(scan.pose, tour.truth[scan.seq]));
  return worst;
}

/// Whether the map is, bit for bit, what a fresh one makes of the poses that it lists.
inline bool IsTheFoldOfItsScans(const Server& server) {
  std::vector<Scan> scans;
  Must(server.Connect().VisitScans(
      [&](const Scan& scan) { return scans.push_back(scan), Status(); }));
  SettingValues settings = Must(server.Connect().Info()).settings;
  settings["align.live"] = "false";
  const Client fresh = server.Connect("fresh");
  Must(fresh.CreateMap(settings));
  Push(fresh, scans);
  const bool same = SameMap(Cells(server.Connect()), Cells(fresh));
  Must(fresh.DeleteMap());
  return same;
}

/// Metres. The reported poses of these tests are several times as far off.
constexpr double kWellAligned = 0.15;

}  // namespace warpmap::test
