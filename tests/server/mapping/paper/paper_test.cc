#include "client/formats/recording.h"
#include "experiments/scoring.h"
#include "server/gp/regression.h"
#include "server/mapping/paper/learning.h"
#include "server/mapping/paper/paper_model.h"
#include "server/mapping/paper/pose_error.h"
#include "server/mapping/paper/sampling.h"
#include "tests/support/local_map.h"
#include "tests/support/scenes.h"
#include "tests/support/scratch.h"

namespace warpmap::test {
namespace {

LocalMap PaperMap(const std::string& method, SettingValues values = {}) {
  values.insert({{"method", method}, {"resolution", "0.25"}});
  return LocalMap(values);
}

std::vector<Point> RoomCellCentres() {
  const GridFrame frame = {0.25, -20, -16, 40, 32};
  std::vector<Point> centres(frame.width * frame.height);
  for (size_t i = 0; i < centres.size(); ++i) centres[i] = frame.Centre(i % 40, i / 40);
  return centres;
}

void ExpectClose(const LocalMap& a, const LocalMap& b, double tolerance) {
  const std::vector<Occupancy> first = a.At(RoomCellCentres());
  const std::vector<Occupancy> second = b.At(RoomCellCentres());
  ASSERT_GT(a.tiles.size(), 0);
  for (size_t i = 0; i < first.size(); ++i) {
    ASSERT_NEAR(first[i].mean, second[i].mean, tolerance);
    ASSERT_NEAR(first[i].variance, second[i].variance, tolerance);
  }
}

TEST(PaperMethods, ZeroOrTinyCovarianceReducesToThePlainMethod) {
  for (const double deviation : {0.0, 1e-5}) {
    std::array scans = {Look(Room(), {1, 0.3, 0.5}, 0), Look(Room(), {-2, 1, 2}, 1)};
    for (Scan& scan : scans)
      scan.covariance = CovarianceFromDeviations(deviation, deviation, deviation);
    const SettingValues same_kernel = {{"paper.kernel", "sparse"}};
    for (const auto& [plain, uncertain] :
         {std::pair{"gpom", "gek"}, {"gpom", "gesm"}, {"wgpom", "wek"}, {"wgpom", "wesm"}}) {
      ExpectClose(PaperMap(plain, same_kernel).Add(scans),
                  PaperMap(uncertain, same_kernel).Add(scans), deviation == 0 ? 0 : 0.02);
    }
  }
}

TEST(PaperMethods, TheIdentityWarpReducesToThePlainGp) {
  const Scan scan = Look(Room(), {1, 0.3, 0.5});
  for (const auto& [warp, zeros] : {std::pair{"tanh", "0,1,0"}, {"polynomial", "0,0"}}) {
    const SettingValues identity = {
        {"paper.kernel", "matern52"}, {"paper.warp", warp}, {"paper.warp_parameters", zeros}};
    ExpectClose(PaperMap("gpom").Add(scan), PaperMap("wgpom", identity).Add(scan), 1e-5);
  }
}

TEST(PaperMethods, TilesStayCloseToOneDenseGpPerScan) {
  for (const char* kernel : {"matern52", "se-ard", "sparse"}) {
    for (const double deviation : {0.0, 0.15}) {
      Scan scan = Look(Room(), {1, 0.3, 0.5});
      scan.covariance = CovarianceFromDeviations(deviation, deviation, deviation / 5);
      const LocalMap map = PaperMap("gek", {{"paper.kernel", kernel}}).Add(scan);
      const SensorPose sensor = LocateSensor(scan, 0.25);
      const SamplePoints points = SampleScan(scan, sensor, map.settings);
      std::vector<gp::Sample> samples;
      for (const auto& [group, label] : {std::pair{&points.hits, 1.0F}, {&points.free, -1.0F}}) {
        for (const SamplePoint& point : *group) {
          const gp::UncertainPoint place = PoseError(scan, 0.25).Unscented({point.x, point.y});
          samples.push_back({static_cast<float>(sensor.x + place.mean.x),
                             static_cast<float>(sensor.y + place.mean.y), label,
                             static_cast<float>(std::pow(map.settings.paper.noise, 2)),
                             place.spread});
        }
      }
      std::vector<Point> cells = RoomCellCentres();
      const std::vector<Occupancy> tiled = map.At(cells);
      for (Point& cell : cells) cell = {cell.x / 0.25, cell.y / 0.25};
      const std::vector<gp::Gaussian> dense =
          gp::Regress(ToExpectedKernel(map.settings), samples, cells);
      gp::Gaussian worst = {0, 0};
      for (size_t i = 0; i < dense.size(); ++i) {
        worst = {std::max(worst.mean, std::abs(tiled[i].mean - dense[i].mean)),
                 std::max(worst.variance, std::abs(tiled[i].variance - dense[i].variance))};
      }
      std::printf("%s, deviation %g: off by %.4f and %.4f\n", kernel, deviation, worst.mean,
                  worst.variance);
      EXPECT_LT(worst.mean, 0.04);
      EXPECT_LT(worst.variance, 0.002);
    }
  }
}

TEST(PaperMethods, TheExpectedSubmapIsTheMixtureOfMapsAtSampledPoses) {
  Scan scan = Look(Room(), {1, 0.3, 0.5});
  scan.mount = {0.5, 0, 0};
  const std::vector<Point> points = {{4.375, 0.125}, {3.875, 1.125}, {0.125, -2.625}};
  constexpr int kDraws = 600;
  Random random(5);
  std::vector<std::array<double, 2>> moments(points.size());
  for (int draw = 0; draw < kDraws; ++draw) {
    Scan moved = scan;
    moved.pose = {1 + random.Normal(0.3), 0.3 + random.Normal(0.1), 0.5 + random.Normal(0.05)};
    const std::vector<Occupancy> values = PaperMap("gpom").Add(moved).At(points);
    for (size_t i = 0; i < points.size(); ++i) {
      moments[i][0] += values[i].mean / kDraws;
      moments[i][1] += (values[i].variance + values[i].mean * values[i].mean) / kDraws;
    }
  }
  scan.covariance = CovarianceFromDeviations(0.3, 0.1, 0.05);
  const auto mixed = PaperMap("gesm", {{"paper.pose_samples", "200"}}).Add(scan).At(points);
  for (size_t i = 0; i < points.size(); ++i) {
    // Three standard errors of 200 samples against 600.
    const double variance = moments[i][1] - moments[i][0] * moments[i][0];
    EXPECT_NEAR(mixed[i].mean, moments[i][0], 0.25 * std::sqrt(variance));
    EXPECT_NEAR(mixed[i].variance, variance, 0.3 * variance);
  }
}

TEST(PaperMethods, PoseSamplesFollowTheScansName) {
  Scan scan = Look(Room(), {});
  scan.covariance = CovarianceFromDeviations(0.2, 0.2, 0.05);
  const std::vector<Occupancy> first = PaperMap("wesm").Add(scan).At(RoomCellCentres());
  EXPECT_EQ(PaperMap("wesm").Add(scan).At(RoomCellCentres()), first);
  ++scan.seq;
  EXPECT_NE(PaperMap("wesm").Add(scan).At(RoomCellCentres()), first);
}

TEST(PaperMethods, UnseenSpaceGainsNothingAndNorDoesAHopelessPose) {
  Scan scan = Look(Room(), {});
  for (const char* method : {"gek", "gesm", "wek", "wesm"}) {
    scan.covariance = {};
    EXPECT_EQ(PaperMap(method).Add(std::vector(20, scan)).At(5.9, 0), Occupancy()) << method;
    scan.covariance[8] = 1e5;
    EXPECT_EQ(PaperMap(method).Add(scan).tiles.size(), 0) << method;
  }
}

TEST(PaperMethods, CombinationsThatBreakTheAssumptionsAreRefused) {
  const auto refusal = [](const char* method, const char* name, const char* value) {
    return ResolveSettings({{"method", method}, {name, value}});
  };
  EXPECT_TRUE(IsInvalid(refusal("wesm", "paper.kernel", "se-ard"), "Assumption 2"));
  EXPECT_TRUE(IsInvalid(refusal("gek", "paper.integration", "closed-form"), "no closed form"));
  EXPECT_TRUE(IsInvalid(refusal("wek", "paper.warp_parameters", "-1,1,0"), "no inverse"));
  EXPECT_TRUE(IsInvalid(refusal("gek", "paper.warp", "tanh"), "have none"));
  EXPECT_TRUE(IsInvalid(refusal("gek", "paper.quadrature_nodes", "10"), "a square"));
  EXPECT_TRUE(IsInvalid(refusal("robust", "paper.kernel", "se"), "no effect"));
}

TEST(PaperMethods, LearningTriesEachWarpAndGivesValidSettings) {
  const std::vector<Scan> scans = OfficeDrive(60).corrected;
  const MapSettings start = PaperMap("wek").settings;
  const Learned learned = Must(LearnSettings(start, scans));
  EXPECT_EQ(learned.report.size(), 5);
  EXPECT_NE(learned.settings.paper.length_scale, start.paper.length_scale);
  EXPECT_EQ(ToValues(Must(ResolveSettings(ToValues(learned.settings)))),
            ToValues(learned.settings));
}

TEST(PaperMethods, TheSubmapsExtraNoiseDoesNotStretchItsLearnedKernel) {
  const std::vector<Scan> scans = OfficeDrive(60).corrected;
  const auto learn = [&](const char* method) {
    const MapSettings start = PaperMap(method, {{"paper.kernel", "sparse"}}).settings;
    return Must(LearnSettings(start, scans)).settings.paper;
  };
  const PaperParams plain = learn("gpom");
  const PaperParams submap = learn("gesm");
  EXPECT_GT(submap.noise, plain.noise);
  EXPECT_NEAR(submap.length_scale, plain.length_scale, 0.05 * plain.length_scale);
}

/// The real log where it is present, and else a simulated one.
std::vector<Scan> ReferenceLog() {
  const std::string intel = RealData("carmen/intel.log.gz");
  return intel.empty() ? OfficeDrive(700).corrected : Must(formats::LoadScans(intel));
}

TEST(HeldOut, EachOfThePapersMethodsMapsMildNoiseWell) {
  const auto mild = experiments::HoldOut(ReferenceLog(), experiments::NoiseProfiles()[1]);
  for (const char* method : {"gpom", "wgpom", "gek", "gesm", "wek", "wesm"}) {
    const auto values = PaperMap(method, {{"resolution", "0.2"}}).Add(mild.scans).At(mild.probes);
    EXPECT_GT(mild.Evaluate(values).auc, 0.95) << method;
  }
}

TEST(HeldOut, RobustMeetsItsTargetsAndItsVarianceRanksItsErrors) {
  WARPMAP_REQUIRE_DATA(intel, "carmen/intel.log.gz");
  const std::array<experiments::Score, 4> targets = {{{0.994, 0.10, 0.012, 0.92},
                                                      {0.990, 0.14, 0.015, 0.85},
                                                      {0.945, 0.35, 0.025, 0.62},
                                                      {0.988, 0.14, 0.025, 0.85}}};
  for (size_t i = 0; i < targets.size(); ++i) {
    const auto held = experiments::HoldOut(ReferenceLog(), experiments::NoiseProfiles()[i]);
    const std::vector<Occupancy> values = LocalMap().Add(held.scans).At(held.probes);
    const experiments::Score score = held.Evaluate(values);
    EXPECT_GE(score.auc, targets[i].auc);
    EXPECT_LE(score.nll, targets[i].nll);
    EXPECT_LE(score.walls_missed, targets[i].walls_missed);
    EXPECT_GE(score.free_found, targets[i].free_found);
    const double ranking = held.ErrorRanking(values);
    std::printf("variance ranks the errors with an AUC of %.3f\n", ranking);
    EXPECT_GT(ranking, 0.65);
  }
}

}  // namespace
}  // namespace warpmap::test
