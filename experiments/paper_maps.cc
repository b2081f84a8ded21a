#include <map>

#include "client/formats/recording.h"
#include "client/sim/simulation.h"
#include "common/map_picture.h"
#include "common/support/files.h"
#include "experiments/log_odds_grid.h"
#include "experiments/paper.h"
#include "experiments/report.h"
#include "server/grid/point_query.h"
#include "server/grid/region_query.h"
#include "server/mapping/fold.h"
#include "server/mapping/paper/learning.h"

namespace warpmap::experiments {
namespace {

const std::vector<std::string> kMethods = {"gpom", "gek", "gesm", "wgpom", "wek", "wesm", "robust"};

struct Outcome {
  double auc = 0;
  double seconds = 0;
};

void Draw(const TileMap& tiles, const MapSettings& settings, const Region& region,
          const std::filesystem::path& path) {
  const RegionQuery query = Need(RegionQuery::Create(settings, region, 1));
  Need(WriteFile(path, Need(EncodePng(Magnify(query.Draw(tiles, Layer::kProbability), 3)))));
}

/// Builds a map and scores it. With a path it draws `region` of it too.
Outcome MapAndScore(const MapSettings& settings, std::span<const Scan> scans, const Truth& truth,
                    const Region& region = {}, const std::filesystem::path& picture = {}) {
  TileMap tiles;
  const double seconds = Time([&] { FoldScans(settings, scans, tiles); });
  if (!picture.empty()) Draw(tiles, settings, region, picture);
  return {Evaluate(Probabilities(QueryPoints(tiles, settings, truth.points)), truth.occupied).auc,
          seconds};
}

/// As the paper does, on the first scans.
MapSettings Learn(const SettingValues& values, std::span<const Scan> scans) {
  MapSettings start = Need(ResolveSettings(values));
  if (start.method == Method::kRobust) return start;
  return Need(LearnSettings(start, scans.first(kLearningScans))).settings;
}

/// Free cells, and the cells that a wall runs through or that lie just behind it.
Truth StarTruth(const sim::World& world, double resolution) {
  const GridFrame frame = {resolution, -41, -41, 82, 82};
  Truth truth;
  for (size_t i = 0; i < frame.width * frame.height; ++i) {
    const Point centre = frame.Centre(i % frame.width, i / frame.width);
    const double distance = world.SurfaceDistance(centre);
    const bool solid = world.IsSolid(centre);
    if (!solid || distance < resolution) truth.Add(centre, solid || distance < resolution / 2);
  }
  return truth;
}

/// One lap without a loop closure. Q is the noise of the velocities, which act for `kTick` seconds
/// a step. With `drift` the poses take on that noise; without, only their covariances grow.
std::vector<Scan> StarLap(const sim::World& world, double q, uint64_t seed, bool drift) {
  constexpr double kTick = 0.02;
  const Pose deviation = {q * kTick, q * kTick, (q < 0.3 ? 5 * q : 2) * kTick};
  const Covariance noise = CovarianceFromDeviations(deviation.x, deviation.y, deviation.yaw);
  const sim::Lidar lidar = {.field_of_view = 2 * std::numbers::pi, .range_max = 20, .noise = 0.03};
  const auto lap = sim::SimulateLap(world, {.seed = seed, .lidar = lidar, .step = 1.2});
  Random random(seed + 1000);
  UncertainPose belief = {lap[0].true_pose};
  std::vector<Scan> scans = {lap[0].scan};
  for (size_t i = 1; i < lap.size(); ++i) {
    Pose step = Between(lap[i - 1].true_pose, lap[i].true_pose);
    if (drift) {
      step = {step.x + random.Normal(deviation.x), step.y + random.Normal(deviation.y),
              step.yaw + random.Normal(deviation.yaw)};
    }
    belief = PredictPose(belief, step, noise);
    Scan& scan = scans.emplace_back(lap[i].scan);
    scan.pose = belief.pose;
    scan.covariance = belief.covariance;
  }
  return scans;
}

}  // namespace

void RunStarWorld(const std::filesystem::path& out) {
  constexpr int kSeeds = 3;
  constexpr std::array<double, 5> kNoises = {0.05, 0.1, 0.15, 0.2, 0.3};
  const sim::World world = sim::MakeStar();
  const Truth truth = StarTruth(world, 0.5);
  const std::vector<Scan> worst = StarLap(world, kNoises.back(), 1, false);
  fmt::print(
      "\nStar world: {} scans; at Q5 the last pose's deviations are {:.1f} m, {:.1f} m and "
      "{:.2f} rad.\n",
      worst.size(), std::sqrt(worst.back().covariance[0]), std::sqrt(worst.back().covariance[4]),
      std::sqrt(worst.back().covariance[8]));
  std::map<std::string, MapSettings> learned;
  for (const std::string& method : kMethods) {
    SettingValues values = {{"method", method}, {"resolution", "0.5"}};
    if (method != "robust") values["paper.choose_warp"] = "false";
    learned[method] = Learn(values, worst);
  }
  for (const bool drift : {false, true}) {
    PrintTableHead(drift ? "Star world, drifting poses: AUC" : "Star world, true poses: AUC",
                   {"method", "Q1", "Q2", "Q3", "Q4", "Q5", "seconds"});
    std::string data;
    for (const std::string& method : kMethods) {
      std::vector<std::string> row = {method};
      double seconds = 0;
      for (size_t level = 0; level < kNoises.size(); ++level) {
        std::array<double, 3> means{};  // Of the AUC, its square, and the time.
        for (int seed = 1; seed <= kSeeds; ++seed) {
          const bool draw = level == 2 && seed == 1 && !drift;
          const Outcome run =
              MapAndScore(learned[method], StarLap(world, kNoises[level], seed, drift), truth,
                          {{-22, -20}, {22, 22}}, draw ? out / ("star_" + method + ".png") : "");
          means = {means[0] + run.auc / kSeeds, means[1] + run.auc * run.auc / kSeeds,
                   means[2] + run.seconds / kSeeds};
        }
        const double scatter = std::sqrt(std::max(means[1] - means[0] * means[0], 0.0));
        row.push_back(fmt::format("{:.3f} ± {:.3f}", means[0], scatter));
        data += fmt::format("{} {} {}\n", level + 1, means[0], means[2]);
        seconds += means[2] / kNoises.size();
      }
      row.push_back(fmt::format("{:.2f}", seconds));
      PrintRow(row);
      data += "\n\n";
    }
    Need(WriteFile(out / (drift ? "star_drifting.dat" : "star_true.dat"), data));
  }
}

void RunIntelGraph(const std::filesystem::path& out, const std::filesystem::path& graph) {
  const std::map<std::string, std::string> published = {
      {"gpom", "0.8499"}, {"gek", "0.7323"},  {"gesm", "0.7026"}, {"wgpom", "0.8463"},
      {"wek", "0.7887"},  {"wesm", "0.7436"}, {"robust", ""}};
  const std::vector<Scan> scans = Need(formats::LoadScans(graph));
  LogOddsGrid grid(scans, 0.2, false);
  for (const Scan& scan : scans) grid.Add(scan);
  const Truth truth = grid.Cells();
  PrintTableHead(fmt::format("Intel graph: {} scans, {} cells", scans.size(), truth.points.size()),
                 {"method", "paper's AUC", "AUC", "learning, s", "mapping, s"});
  for (const std::string& method : kMethods) {
    SettingValues values = {{"method", method}, {"resolution", "0.2"}};
    if (method != "robust")
      values.insert({{"paper.kernel", "sparse"}, {"paper.choose_warp", "false"}});
    if (method.starts_with('w')) values["paper.warp"] = "polynomial";
    MapSettings settings;
    const double learning = Time([&] { settings = Learn(values, scans); });
    const Outcome run = MapAndScore(settings, scans, truth, {{-24, -16}, {22, 26}},
                                    out / ("intel_" + method + ".png"));
    PrintRow({method, published.at(method), fmt::format("{:.4f}", run.auc),
              fmt::format("{:.1f}", learning), fmt::format("{:.1f}", run.seconds)});
  }
}

}  // namespace warpmap::experiments
