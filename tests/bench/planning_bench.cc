#include "common/plan/distance_keeper.h"
#include "common/support/random.h"
#include "common/support/text.h"
#include "server/grid/region_query.h"
#include "server/mapping/fold.h"
#include "server/plan/cell_classifier.h"
#include "tests/bench/bench.h"
#include "tests/support/server.h"

namespace warpmap::bench {
namespace {

/// Paths of 3 m along the robot's own route, with a waypoint every `spacing` metres.
std::vector<PosePath> PathsAlong(std::span<const Scan> log, double spacing) {
  std::vector<Point> route = {{log[0].pose.x, log[0].pose.y}};
  for (const Scan& scan : log) {
    for (;;) {
      const Point last = route.back();
      const double away = std::hypot(scan.pose.x - last.x, scan.pose.y - last.y);
      if (away < spacing) break;
      route.push_back({std::lerp(last.x, scan.pose.x, spacing / away),
                       std::lerp(last.y, scan.pose.y, spacing / away)});
    }
  }
  const auto legs = static_cast<size_t>(std::lround(3 / spacing));
  std::vector<PosePath> paths(1000);
  for (size_t i = 0; i < paths.size(); ++i) {
    const size_t first = i * (route.size() - legs - 2) / paths.size();
    for (size_t k = first; k <= first + legs; ++k) {
      paths[i].push_back({route[k].x, route[k].y,
                          std::atan2(route[k + 1].y - route[k].y, route[k + 1].x - route[k].x)});
    }
  }
  return paths;
}

void CompareFootprints(const Client& client, Workload& workload) {
  const PathOptions disc = {.radius = 0.3};
  PathOptions box = {.footprint = {{-0.5, -0.3}, {0.5, -0.3}, {0.5, 0.3}, {-0.5, 0.3}}};
  for (const double spacing : {0.1, 0.5, 3.0}) {
    const std::vector<PosePath> paths = PathsAlong(workload.log, spacing);
    const auto time = [&](const PathOptions& options) {
      return experiments::Time([&] { experiments::Need(client.CheckPosePaths(paths, options)); });
    };
    const std::vector<double> seconds =
        MediansInTurns(11, {[&] { return time(box); }, [&] { return time(disc); }});
    workload.targets.AtMost(
        fmt::format("1,000 paths of 3 m, a waypoint every {} m: 1 x 0.6 m footprint / disc",
                    spacing),
        seconds[0], seconds[1], 3);
  }
  std::vector<PosePath> few;
  const std::vector<PosePath> paths = PathsAlong(workload.log, 0.5);
  for (size_t i = 0; i < paths.size(); i += 20) few.push_back(paths[i]);
  for (PathOptions options : {disc, box}) {
    options.pose_covariance = CovarianceFromDeviations(0.05, 0.05, 0.02);
    const double seconds =
        MedianSeconds([&] { experiments::Need(client.CheckPosePaths(few, options)); });
    fmt::print("A collision probability for a {} on 3 m takes {}.\n",
               options.footprint.empty() ? "disc" : "footprint",
               Milliseconds(seconds / static_cast<double>(few.size())));
  }
}

void CompareLookups(const Client& client, const Region& bounds, Workload& workload) {
  const Mirror mirror =
      experiments::Need(client.MirrorRegion({bounds}, {.planning = DistanceOptions()}));
  const std::shared_ptr<const RegionAnswer> map = mirror.Latest();
  Random random(1);
  std::vector<Point> points(1'000'000);
  for (Point& point : points)
    point = {random.Uniform(bounds.min.x, bounds.max.x),
             random.Uniform(bounds.min.y, bounds.max.y)};
  std::vector<SignedDistance> distances(points.size());
  std::vector<Occupancy> values(points.size());
  const auto look_up_distances = [&] {
    for (size_t i = 0; i < points.size(); ++i)
      distances[i] = map->distances.Lookup(points[i]).value_or(SignedDistance());
  };
  const auto look_up_cells = [&] {
    for (size_t i = 0; i < points.size(); ++i) values[i] = map->grid.Lookup(points[i]);
  };
  const std::vector<double> seconds =
      MediansInTurns(21, {[&] { return experiments::Time(look_up_distances); },
                          [&] { return experiments::Time(look_up_cells); }});
  workload.targets.AtMost("a million lookups on a mirror: distances with gradients / cells",
                          seconds[0], seconds[1], 3);
}

/// Feeds a mirror's field what the server would send it, for each of the log's scans in turn.
void CompareRepairs(Workload& workload) {
  const bool is_campus = !workload.outdoor_log.empty();
  const std::span<const Scan> log = is_campus ? workload.outdoor_log : workload.log;
  const MapSettings settings;
  TileMap whole;
  FoldScans(settings, log, whole);
  const GridFrame frame =
      experiments::Need(
          RegionQuery::Create(settings, ObservedBounds(whole, settings.resolution), 1))
          .frame();
  const auto sorted = [&](const TileMap& map, const std::vector<TileKey>& keys) {
    auto classifier = experiments::Need(plan::CellClassifier::Create(map, settings, {}));
    std::vector<plan::SortedTile> tiles;
    tiles.reserve(keys.size());
    for (const TileKey key : keys) tiles.push_back({key, classifier.Kinds(key)});
    return tiles;
  };
  const std::vector<plan::SortedTile> all = sorted(whole, whole.Keys());
  DistanceGrid grid;
  const double transform =
      MedianSeconds([&] { plan::DistanceKeeper(frame, {}).Update(all, grid); });

  plan::DistanceKeeper keeper(frame, {});
  keeper.Update({}, grid);
  DistanceGrid spare = grid;
  std::vector<double> repairs;
  TileMap map;
  for (const Scan& scan : log) {
    const TileMap before = map;
    FoldScans(settings, {&scan, 1}, map);
    const std::vector<plan::SortedTile> changed = sorted(map, map.Differences(before));
    repairs.push_back(
        experiments::Time([&] { plan::CopyTiles(keeper.Update(changed, grid), grid, spare); }));
  }
  const std::string site = fmt::format(
      "{} ({} x {} cells)", is_campus ? "the campus" : "the log's map", frame.width, frame.height);
  workload.targets.AtMost("repairing distances after the median scan / transforming " + site,
                          Quantile(repairs, 0.5), transform, 0.1);
  workload.targets.Note("the same for the scan at the 99th percentile", Quantile(repairs, 0.99),
                        transform);
  workload.targets.Note("the same for the worst scan", Quantile(repairs, 1), transform);
}

void CompareWithNumPy(Workload& workload) {
  const test::Server server({"--resolution", "0.025"});  // So that 25 x 25 m are mostly observed.
  const Client client = server.Connect();
  test::Push(client, workload.clean.scans);
  const auto [min, max] = experiments::Need(client.Info()).bounds.value_or(Region{});
  const Point low = {std::round((min.x + max.x) / 2 - 12.5),
                     std::round((min.y + max.y) / 2 - 12.5)};
  const Region box = {low, {low.x + 25, low.y + 25}};
  const auto in_python = [&] {
    const test::Finished run = test::Execute(
        {WARPMAP_PYTHON, "-B", std::string(WARPMAP_SOURCE_DIR) + "/tests/bench/region_to_numpy.py",
         server.address(), std::to_string(box.min.x), std::to_string(box.min.y),
         std::to_string(box.max.x), std::to_string(box.max.y), "9"});
    if (run.code != 0) throw std::runtime_error(run.err);
    return std::stod(run.out);
  };
  const auto in_cpp = [&] {
    return MedianSeconds([&] { experiments::Need(client.QueryRegion({box})); }, 9);
  };
  const std::vector<double> seconds = MediansInTurns(5, {in_python, in_cpp});
  workload.targets.AtMost("a region of a million cells: into NumPy / into the C++ client",
                          seconds[0], seconds[1], 2);
}

void CompareExplorers() {
  const test::Server server;
  experiments::PrintTableHead("Exploring the office", {"seed", "by gain", "by the nearest frontier",
                                                       "by the nearest long frontier"});
  for (int seed = 1; seed <= 10; ++seed) {
    std::vector<std::string> row = {std::to_string(seed)};
    for (const char* rule : {"gain", "frontier", "long-frontier"}) {
      const test::Finished run =
          test::Execute({test::Program("example-explorer"), server.address(), rule, row[0]});
      row.emplace_back(Trim(run.out + run.err));
    }
    experiments::PrintRow(row);
  }
}

}  // namespace

void RunPlanning(Workload& workload) {
  {
    const test::Server server;
    const Client client = server.Connect();
    test::Push(client, workload.clean.scans);
    CompareFootprints(client, workload);
    CompareLookups(client, experiments::Need(client.Info()).bounds.value_or(Region{}), workload);
  }
  CompareRepairs(workload);
  CompareWithNumPy(workload);
  CompareExplorers();
}

}  // namespace warpmap::bench
