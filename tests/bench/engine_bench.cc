#include <benchmark/benchmark.h>

#include "common/support/parallel.h"
#include "experiments/log_odds_grid.h"
#include "server/grid/point_query.h"
#include "server/mapping/fold.h"
#include "tests/bench/bench.h"
#include "tests/bench/octomap_peer.h"

namespace warpmap::bench {
namespace {

using experiments::HeldOutCase;
using experiments::Need;
using experiments::PrintRow;

double TimeFolding(const MapSettings& settings, std::span<const Scan> scans, size_t threads,
                   int repetitions, TileMap& tiles) {
  SetThreadCount(threads);
  return MedianSeconds([&] { FoldScans(settings, scans, tiles); }, repetitions,
                       [&] { tiles = {}; });
}

void PrintScore(const std::string& name, const std::string& mapper, double seconds,
                std::span<const float> probabilities, const experiments::Truth& truth) {
  const experiments::Score score = Evaluate(probabilities, truth);
  PrintRow({name, mapper, Milliseconds(seconds), fmt::format("{:.4f}", score.auc),
            fmt::format("{:.3f}", score.nll), fmt::format("{:.1f}%", 100 * score.walls_missed),
            fmt::format("{:.1f}%", 100 * score.free_found)});
}

template <typename Peer>
std::vector<float> Ask(const Peer& peer, std::span<const Point> points) {
  std::vector<float> probabilities;
  for (const Point& point : points) probabilities.push_back(peer.Probability(point));
  return probabilities;
}

struct Timings {
  double warpmap = 0;
  double octomap = 0;
};

/// Prints a row for each of the three mappers, all on one thread.
Timings CompareMappers(const std::string& name, const HeldOutCase& held, double resolution,
                       int repetitions) {
  const MapSettings settings = {{.resolution = resolution}};
  const std::vector<Point>& points = held.truth.points;
  Timings timings;
  TileMap tiles;
  timings.warpmap = TimeFolding(settings, held.scans, 1, repetitions, tiles);
  PrintScore(name, "warpmap", timings.warpmap,
             experiments::Probabilities(QueryPoints(tiles, settings, points)), held.truth);
  OctomapPeer octomap(held.scans, resolution);
  timings.octomap = octomap.TimeInsertion(repetitions);
  PrintScore("", "OctoMap", timings.octomap, Ask(octomap, points), held.truth);
  experiments::LogOddsGrid grid(held.scans, resolution, true);
  const double seconds = experiments::Time([&] {
    for (const Scan& scan : held.scans) grid.Add(scan);
  });
  PrintScore("", "2D grid", seconds, Ask(grid, points), held.truth);
  return timings;
}

std::string Against(double ours, double theirs) {
  return Milliseconds(ours) + " / " + Milliseconds(theirs);
}

/// Takes two measurements in turns, as a shared machine's speed drifts within a second.
std::pair<double, double> MeansInTurns(int turns, const std::function<double()>& first,
                                       const std::function<double()>& second) {
  std::pair<double, double> means;
  for (int turn = 0; turn < turns; ++turn) {
    means.first += first() / turns;
    means.second += second() / turns;
  }
  return means;
}

void CompareLookups(Workload& workload, const TileMap& tiles) {
  std::vector<Point> points;
  for (int copy = 0; copy < 10; ++copy) {
    points.insert(points.end(), workload.clean.truth.points.begin(),
                  workload.clean.truth.points.end());
  }
  OctomapPeer octomap(workload.clean.scans, 0.1);
  octomap.TimeInsertion(1);
  const auto search = [&] {
    for (const Point& point : points) benchmark::DoNotOptimize(octomap.Search(point));
  };
  const auto query = [&] {
    for (size_t i = 0; i < points.size(); i += 1000) {
      const size_t count = std::min<size_t>(1000, points.size() - i);
      benchmark::DoNotOptimize(QueryPoints(tiles, {}, std::span(points).subspan(i, count)));
    }
  };
  const auto [theirs, ours] = MeansInTurns(
      50, [&] { return experiments::Time(search); }, [&] { return experiments::Time(query); });
  const double millions = static_cast<double>(points.size()) / 1e6;
  workload.targets.AtLeast(
      "point lookups / OctoMap's `search`",
      fmt::format("{:.0f} / {:.0f} million a second", millions / ours, millions / theirs),
      theirs / ours, 3);
}

const std::vector<std::string> kScoreColumns = {
    "case", "mapper", "time", "AUC", "NLL", "walls called free", "free space found"};

}  // namespace

void RunEngine(Workload& workload) {
  experiments::PrintTableHead("Accuracy and time on one thread", kScoreColumns);
  std::vector<Timings> timings;
  for (const experiments::NoiseProfile& noise : experiments::NoiseProfiles()) {
    timings.push_back(
        CompareMappers(std::string(noise.name), HoldOut(workload.log, noise), 0.1, 5));
  }
  CompareMappers("clean, 0.05 m", workload.clean, 0.05, 1);
  if (!workload.outdoor_log.empty()) {
    CompareMappers("campus, clean", HoldOut(workload.outdoor_log, experiments::NoiseProfiles()[0]),
                   0.1, 1);
  }

  const auto [one_thread, octomap] = timings[0];
  workload.octomap_seconds = octomap;
  Targets& targets = workload.targets;
  TileMap tiles;
  const double two_threads = TimeFolding({}, workload.clean.scans, 2, 5, tiles);
  targets.AtMost("engine, one thread / OctoMap", Against(one_thread, octomap), one_thread / octomap,
                 0.8);
  targets.AtMost("engine, two threads / OctoMap", Against(two_threads, octomap),
                 two_threads / octomap, 0.5);
  targets.AtMost("`severe` / `clean`", Against(timings[2].warpmap, one_thread),
                 timings[2].warpmap / one_thread, 2);
  CompareLookups(workload, tiles);

  std::vector<Scan> tenfold;
  for (int copy = 0; copy < 10; ++copy) {
    for (Scan scan : workload.clean.scans) {
      scan.pose.x += 100.0 * copy;
      tenfold.push_back(std::move(scan));
    }
  }
  const auto [once, per_copy] = MeansInTurns(
      3, [&] { return TimeFolding({}, workload.clean.scans, 1, 9, tiles); },
      [&] { return TimeFolding({}, tenfold, 1, 1, tiles) / 10; });
  targets.AtMost("time per scan, ten times the scans and area / once", Against(per_copy, once),
                 per_copy / once, 1.3);
}

void RunPaperMethods(const Workload& workload) {
  experiments::PrintTableHead("The paper's methods on two threads", kScoreColumns);
  const HeldOutCase mild = HoldOut(workload.log, experiments::NoiseProfiles()[1]);
  for (const char* resolution : {"0.2", "0.1"}) {
    for (const char* method : {"robust", "gpom", "wgpom", "gek", "wek", "gesm", "wesm"}) {
      const MapSettings settings =
          Need(ResolveSettings({{"method", method}, {"resolution", resolution}}));
      TileMap tiles;
      const double seconds = TimeFolding(settings, mild.scans, 2, 1, tiles);
      PrintScore(fmt::format("mild, {} m", resolution), method, seconds,
                 experiments::Probabilities(QueryPoints(tiles, settings, mild.truth.points)),
                 mild.truth);
    }
  }
}

}  // namespace warpmap::bench
