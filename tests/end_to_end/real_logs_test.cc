// Aligns public logs from their raw odometry, and scores them as Kümmerle et al. (2009) do: by the
// true relative poses of pairs of scans.

#include <fstream>
#include <numbers>

#include "client/formats/recording.h"
#include "tests/end_to_end/aligning.h"

namespace warpmap::test {
namespace {

struct RelationErrors {
  size_t relations = 0;
  double metres = 0;  ///< Means.
  double degrees = 0;
  double worst_metres = 0;
  double verified_share = 0;  ///< Of all scans.
  double left_out_share = 0;
};

RelationErrors AlignAndScore(const std::string& log, const std::string& relations) {
  const Server server;
  EXPECT_EQ(server.Cli({"replay", log}).code, 0);
  const AlignReport report = Must(server.Connect().Align());
  std::map<double, Pose> poses;
  double left_out = 0;
  Must(server.Connect().VisitPoses([&](const Scan& scan) {
    poses[scan.stamp] = scan.pose;
    left_out += scan.covariance[0] + scan.covariance[4] > 2 ? 1 : 0;
    return Status();
  }));
  const auto nearest = [&](double stamp) {
    const auto after = poses.lower_bound(std::min(stamp, poses.rbegin()->first));
    const auto before = after == poses.begin() ? after : std::prev(after);
    return stamp - before->first < after->first - stamp ? before->second : after->second;
  };

  RelationErrors errors;
  errors.verified_share =
      1 - static_cast<double>(report.unverified) / static_cast<double>(report.scans);
  errors.left_out_share = left_out / static_cast<double>(report.scans);
  std::ifstream lines(relations);
  double first = 0;
  double second = 0;
  double unused = 0;
  for (Pose truth;
       lines >> first >> second >> truth.x >> truth.y >> unused >> unused >> unused >> truth.yaw;) {
    const Pose found = Between(nearest(first), nearest(second));
    ++errors.relations;
    errors.metres += Apart(found, truth);
    errors.degrees += std::abs(WrapAngle(found.yaw - truth.yaw)) * 180 / std::numbers::pi;
    errors.worst_metres = std::max(errors.worst_metres, Apart(found, truth));
  }
  errors.metres /= static_cast<double>(errors.relations);
  errors.degrees /= static_cast<double>(errors.relations);
  std::printf("%zu relations: %.4f m, %.2f degrees, at worst %.2f m; %.1f%% of scans verified\n",
              errors.relations, errors.metres, errors.degrees, errors.worst_metres,
              100 * errors.verified_share);
  return errors;
}

// The bounds on the means are Cartographer's errors in Hess et al. (2016), table II.

TEST(RealLog, AcesAlignsFromRawOdometry) {
  WARPMAP_REQUIRE_DATA(log, "carmen/aces-raw.clf.bz2");
  WARPMAP_REQUIRE_DATA(relations, "carmen/aces.relations");
  const RelationErrors errors = AlignAndScore(log, relations);
  EXPECT_EQ(errors.relations, 1279);
  EXPECT_LE(errors.metres, 0.0375);
  EXPECT_LE(errors.degrees, 0.37);
  EXPECT_LT(errors.worst_metres, 1);
  EXPECT_GE(errors.verified_share, 0.9);
}

TEST(RealLog, IntelAlignsFromRawOdometry) {
  WARPMAP_REQUIRE_DATA(log, "carmen/intel-raw.clf.bz2");
  WARPMAP_REQUIRE_DATA(relations, "carmen/intel.relations");
  const RelationErrors errors = AlignAndScore(log, relations);
  EXPECT_GT(errors.relations, 1000);
  EXPECT_LE(errors.metres, 0.0229);
  EXPECT_LE(errors.degrees, 0.45);
  EXPECT_LT(errors.worst_metres, 1);
  EXPECT_GE(errors.verified_share, 0.9);
}

TEST(RealLog, CsailAlignsFromRawOdometry) {
  WARPMAP_REQUIRE_DATA(log, "carmen/csail-raw.clf.bz2");
  WARPMAP_REQUIRE_DATA(relations, "carmen/csail.relations");
  const RelationErrors errors = AlignAndScore(log, relations);
  EXPECT_GT(errors.relations, 100);
  EXPECT_LE(errors.metres, 0.0319);
  EXPECT_LE(errors.degrees, 0.37);
  EXPECT_LT(errors.worst_metres, 1);
}

TEST(RealLog, KilliansLongLoopsClose) {
  WARPMAP_REQUIRE_DATA(log, "carmen/killian-raw.clf.bz2");
  WARPMAP_REQUIRE_DATA(relations, "carmen/killian.relations");
  const RelationErrors errors = AlignAndScore(log, relations);
  EXPECT_EQ(errors.relations, 718);
  EXPECT_LE(errors.metres, 0.12);
  EXPECT_LT(errors.worst_metres, 1);
  EXPECT_LE(errors.left_out_share, 0.01);
}

TEST(RealLog, TheHospitalsRampsCostFewScansAndItsLoopCloses) {
  WARPMAP_REQUIRE_DATA(log, "carmen/clinic-raw.clf.bz2");
  const Server server;
  ASSERT_EQ(server.Cli({"replay", log}).code, 0);
  Must(server.Connect().Align());
  std::vector<Scan> scans;
  Must(server.Connect().VisitPoses(
      [&](const Scan& scan) { return scans.push_back(scan), Status(); }));
  EXPECT_LT(
      20 * std::ranges::count_if(scans, [](const Scan& scan) { return scan.covariance[0] > 1; }),
      scans.size());
  EXPECT_LT(Apart(scans.front().pose, scans.back().pose), 4) << "it ends where it began";
}

/// These scans as a robot reports them that was switched on at the first.
std::vector<Scan> FromZero(std::span<const Scan> part, const std::string& source) {
  std::vector<Scan> scans(part.begin(), part.end());
  for (Scan& scan : scans) {
    scan.source = source;
    scan.pose = Between(part[0].pose, scan.pose);
  }
  return scans;
}

TEST(RealLog, OneRobotSwitchedOnInFourPlacesMakesOneMapAndAStrangerStaysOut) {
  WARPMAP_REQUIRE_DATA(intel, "carmen/intel.log.gz");
  WARPMAP_REQUIRE_DATA(csail, "carmen/csail.log.gz");
  const std::vector<Scan> log = Must(formats::LoadScans(intel));
  const Server server;
  const Client client = server.Connect();
  for (const size_t quarter : {0, 2, 1, 3})
    Push(client, FromZero(std::span(log).subspan(227 * quarter, 227), "robot"));
  Push(client, FromZero(Must(formats::LoadScans(csail)), "stranger"));
  EXPECT_EQ(Must(client.Align()).held, 406);
  for (const Scan& scan : Listed(client)) {
    // The log's own poses are bent by about 0.016 rad, over some 25 m.
    ASSERT_LT(Apart(scan.pose, Between(log[0].pose, log[scan.seq].pose)), 0.6) << scan.seq;
  }
}

TEST(RealLog, MostUnseenScansAreLocatedAndNoneOfAnotherBuilding) {
  WARPMAP_REQUIRE_DATA(intel, "carmen/intel.log.gz");
  WARPMAP_REQUIRE_DATA(killian, "carmen/killian.log.gz");
  const std::vector<Scan> log = Must(formats::LoadScans(intel));
  const std::vector<Scan> foreign = Must(formats::LoadScans(killian));
  std::vector<Scan> seen = log;
  std::erase_if(seen, [](const Scan& scan) { return scan.seq % 30 >= 25; });
  const Server server;
  const Client client = server.Connect();
  Push(client, seen);
  for (const size_t length : {1, 5}) {
    size_t found = 0;
    for (size_t end = 30; end <= 900; end += 30) {
      const auto run = [&](const std::vector<Scan>& scans, size_t last) {
        return Must(client.Locate(std::span(scans).subspan(last - length, length)));
      };
      EXPECT_FALSE(run(foreign, 2 * end).found) << end;
      const Location location = run(log, end);
      if (!location.found) continue;
      ++found;
      EXPECT_LT(Apart(location.candidates[0].pose, log[end - 1].pose), 0.3) << end;
    }
    EXPECT_GE(found, length == 1 ? 18 : 24) << "of 30";
  }
}

}  // namespace
}  // namespace warpmap::test
