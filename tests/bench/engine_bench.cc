#include <benchmark/benchmark.h>
#include <hwy/targets.h>

#include "common/support/parallel.h"
#include "server/grid/point_query.h"
#include "server/mapping/fold.h"
#include "tests/bench/bench.h"
#include "tests/bench/octomap_peer.h"

namespace warpmap::bench {
namespace {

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
  workload.targets.AtMost(row("engine, one thread"), seconds[1], seconds[0], 0.095);
  workload.targets.AtMost(row("engine, two threads"), seconds[2], seconds[0], 0.055);
  workload.targets.AtMost(row("0.05 m, one thread"), seconds[4], seconds[3], 0.09);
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

}  // namespace

double TimeFolding(const MapSettings& settings, std::span<const Scan> scans, size_t threads,
                   int repetitions, TileMap& tiles) {
  SetThreadCount(threads);
  return MedianSeconds([&] { FoldScans(settings, scans, tiles); }, repetitions,
                       [&] { tiles = {}; });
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
  const auto severe = HoldOut(workload.log, experiments::NoiseProfiles()[2]);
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

}  // namespace warpmap::bench
