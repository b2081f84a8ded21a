#include "experiments/log_odds_grid.h"
#include "server/grid/point_query.h"
#include "tests/bench/bench.h"
#include "tests/bench/octomap_peer.h"
#include "tests/support/local_map.h"
#include "tests/support/rooms.h"

namespace warpmap::bench {
namespace {

using experiments::HeldOutCase;
using experiments::PrintRow;

const std::vector<std::string> kScoreColumns = {
    "case", "mapper", "time", "AUC", "NLL", "walls called free", "free space found"};

void PrintScore(const std::string& name, const std::string& mapper, double seconds,
                const experiments::Score& score) {
  PrintRow({name, mapper, Milliseconds(seconds), fmt::format("{:.4f}", score.auc),
            fmt::format("{:.3f}", score.nll), fmt::format("{:.1f}%", 100 * score.walls_missed),
            fmt::format("{:.1f}%", 100 * score.free_found)});
}

void ScoreWarpmap(const std::string& name, const std::string& mapper, const MapSettings& settings,
                  const HeldOutCase& held, size_t threads, int repetitions) {
  TileMap tiles;
  const double seconds = TimeFolding(settings, held.scans, threads, repetitions, tiles);
  PrintScore(name, mapper, seconds, held.Evaluate(QueryPoints(tiles, settings, held.probes)));
}

template <typename Peer>
experiments::Score ScorePeer(const Peer& peer, const HeldOutCase& held) {
  std::vector<Occupancy> answers;
  for (const Point& probe : held.probes) answers.push_back({peer.Probability(probe)});
  return held.Evaluate(answers);
}

/// Prints a row for each of the three mappers, all on one thread.
void CompareMappers(const std::string& name, const HeldOutCase& held, double resolution,
                    int repetitions) {
  ScoreWarpmap(name, "warpmap", {{.resolution = resolution}}, held, 1, repetitions);
  OctomapPeer octomap(held.scans, resolution);
  const double theirs = octomap.TimeInsertion(repetitions);
  PrintScore("", "OctoMap", theirs, ScorePeer(octomap, held));
  experiments::LogOddsGrid grid(held.scans, resolution, true);
  const double seconds = experiments::Time([&] {
    for (const Scan& scan : held.scans) grid.Add(scan);
  });
  PrintScore("", "2D grid", seconds, ScorePeer(grid, held));
}

/// Prints a row for each of the three mappers, over rooms at several angles to the cells.
void CompareWalls(double resolution) {
  constexpr std::array<double, 4> kTurns = {0.1, 0.3, 0.5, 0.7};
  constexpr std::array<const char*, 3> kMappers = {"warpmap", "OctoMap", "2D grid"};
  std::array<test::WallErrors, kMappers.size()> means;
  for (const double turn : kTurns) {
    const test::RowOfRooms rooms({0.7, 0.75, 0.8, 0.85, 0.9, 1}, turn);
    const std::vector<Scan> scans = rooms.Survey(1);
    test::LocalMap map(SettingValues{{"resolution", fmt::format("{}", resolution)}});
    OctomapPeer octomap(scans, resolution);
    octomap.TimeInsertion(1);
    const std::array errors = {
        rooms.Measure(test::OccupiedForNav2(map.Add(scans).Cells())),
        rooms.Measure([&](const Point& point) { return octomap.Probability(point) > 0.5; }),
        rooms.Measure(test::OccupiedInAPlainGrid(scans, resolution))};
    for (size_t i = 0; i < means.size(); ++i) {
      means[i].face += errors[i].face / kTurns.size();
      means[i].door += errors[i].door / kTurns.size();
      means[i].worst_door = std::max(means[i].worst_door, errors[i].worst_door);
      means[i].holes += errors[i].holes / kTurns.size();
    }
  }
  for (size_t i = 0; i < means.size(); ++i) {
    const auto metres = [](double value) { return fmt::format("{:.3f} m", value); };
    PrintRow({i == 0 ? fmt::format("{} m", resolution) : "", kMappers[i], metres(means[i].face),
              metres(means[i].door), metres(means[i].worst_door),
              fmt::format("{:.1f}%", 100 * means[i].holes)});
  }
}

}  // namespace

void RunAccuracy(const Workload& workload) {
  experiments::PrintTableHead("Accuracy and time on one thread", kScoreColumns);
  for (const experiments::NoiseProfile& noise : experiments::NoiseProfiles()) {
    CompareMappers(std::string(noise.name), HoldOut(workload.log, noise), 0.1, 5);
  }
  CompareMappers("clean, 0.05 m", workload.clean, 0.05, 1);
  if (!workload.outdoor_log.empty()) {
    CompareMappers("campus, clean", HoldOut(workload.outdoor_log, experiments::NoiseProfiles()[0]),
                   0.1, 1);
  }
  experiments::PrintTableHead("Walls and doors", {"cells", "mapper", "a face is too near by",
                                                  "a door is too narrow by", "at most", "holes"});
  for (const double resolution : {0.1, 0.05, 0.025}) CompareWalls(resolution);
}

void RunPaperMethods(const Workload& workload) {
  experiments::PrintTableHead("The paper's methods on two threads", kScoreColumns);
  const HeldOutCase mild = HoldOut(workload.log, experiments::NoiseProfiles()[1]);
  for (const char* resolution : {"0.2", "0.1"}) {
    for (const char* method : {"robust", "gpom", "wgpom", "gek", "wek", "gesm", "wesm"}) {
      ScoreWarpmap(
          fmt::format("mild, {} m", resolution), method,
          experiments::Need(ResolveSettings({{"method", method}, {"resolution", resolution}})),
          mild, 2, 1);
    }
  }
}

}  // namespace warpmap::bench
