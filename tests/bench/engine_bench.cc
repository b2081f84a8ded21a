#include <benchmark/benchmark.h>
#include <hwy/targets.h>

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

/// Prints a row for each of the three mappers, all on one thread.
void CompareMappers(const std::string& name, const HeldOutCase& held, double resolution,
                    int repetitions) {
  const MapSettings settings = {{.resolution = resolution}};
  const std::vector<Point>& points = held.truth.points;
  TileMap tiles;
  const double ours = TimeFolding(settings, held.scans, 1, repetitions, tiles);
  PrintScore(name, "warpmap", ours,
             experiments::Probabilities(QueryPoints(tiles, settings, points)), held.truth);
  OctomapPeer octomap(held.scans, resolution);
  const double theirs = octomap.TimeInsertion(repetitions);
  PrintScore("", "OctoMap", theirs, Ask(octomap, points), held.truth);
  experiments::LogOddsGrid grid(held.scans, resolution, true);
  const double seconds = experiments::Time([&] {
    for (const Scan& scan : held.scans) grid.Add(scan);
  });
  PrintScore("", "2D grid", seconds, Ask(grid, points), held.truth);
}

/// Against OctoMap, with the SIMD instructions that are now allowed.
void CompareEngines(Workload& workload) {
  const int64_t allowed = hwy::SupportedTargets();
  const int64_t best = allowed & -allowed;
  const bool wide = best == HWY_AVX3 || best == HWY_AVX3_DL;
  const std::span<const Scan> scans = workload.clean.scans;
  OctomapPeer octomap(scans, 0.1);
  OctomapPeer fine_octomap(scans, 0.05);
  TileMap tiles;
  const std::vector<double> seconds =
      MediansInTurns(9, {[&] { return octomap.TimeInsertion(1); },
                         [&] { return TimeFolding({}, scans, 1, 3, tiles); },
                         [&] { return TimeFolding({}, scans, 2, 3, tiles); },
                         [&] { return fine_octomap.TimeInsertion(1); },
                         [&] { return TimeFolding({{.resolution = 0.05}}, scans, 1, 3, tiles); }});
  const auto row = [&](const char* what) {
    return fmt::format("{}, {} / OctoMap", what, wide ? "AVX-512" : hwy::TargetName(best));
  };
  workload.targets.AtMost(row("engine, one thread"), seconds[1], seconds[0], wide ? 0.18 : 0.24);
  workload.targets.AtMost(row("engine, two threads"), seconds[2], seconds[0], wide ? 0.10 : 0.13);
  workload.targets.AtMost(row("0.05 m, one thread"), seconds[4], seconds[3], 0.18);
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
  const std::vector<double> seconds = MediansInTurns(
      51, {[&] { return experiments::Time(search); }, [&] { return experiments::Time(query); }});
  const double theirs = seconds[0];
  const double ours = seconds[1];
  const double millions = static_cast<double>(points.size()) / 1e6;
  workload.targets.AtLeast(
      "point lookups / OctoMap's `search`",
      fmt::format("{:.0f} / {:.0f} million a second", millions / ours, millions / theirs),
      theirs / ours, 3);
}

const std::vector<std::string> kScoreColumns = {
    "case", "mapper", "time", "AUC", "NLL", "walls called free", "free space found"};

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
}

void RunEngine(Workload& workload) {
  CompareEngines(workload);
  if ((hwy::SupportedTargets() & HWY_AVX3) != 0) {
    hwy::SetSupportedTargetsForTest(HWY_AVX2);
    CompareEngines(workload);
    hwy::SetSupportedTargetsForTest(0);
  }

  std::vector<Scan> tenfold;
  for (int copy = 0; copy < 10; ++copy) {
    for (Scan scan : workload.clean.scans) {
      scan.pose.x += 100.0 * copy;
      tenfold.push_back(std::move(scan));
    }
  }
  const HeldOutCase severe = HoldOut(workload.log, experiments::NoiseProfiles()[2]);
  TileMap tiles;
  const std::vector<double> seconds =
      MediansInTurns(5, {[&] { return TimeFolding({}, tenfold, 1, 1, tiles) / 10; },
                         [&] { return TimeFolding({}, severe.scans, 1, 3, tiles); },
                         [&] { return TimeFolding({}, workload.clean.scans, 1, 3, tiles); }});
  workload.targets.AtMost("time per scan, ten times the scans and area / once", seconds[0],
                          seconds[2], 1.3);
  workload.targets.AtMost("`severe` / `clean`", seconds[1], seconds[2], 2);
  CompareLookups(workload, tiles);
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
