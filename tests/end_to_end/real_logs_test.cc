// Aligns public logs from their raw odometry, and scores them as Kümmerle et al. (2009) do: by the
// true relative poses of pairs of scans.

#include <fstream>
#include <numbers>

#include "tests/end_to_end/aligning.h"

namespace warpmap::test {
namespace {

struct RelationErrors {
  size_t relations = 0;
  double metres = 0;  ///< Means.
  double degrees = 0;
  double worst_metres = 0;
  double verified_share = 0;  ///< Of all scans.
};

RelationErrors AlignAndScore(const std::string& log, const std::string& relations) {
  const Server server;
  EXPECT_EQ(server.Cli({"replay", log}).code, 0);
  const AlignReport report = Must(server.Connect().Align());
  std::map<double, Pose> poses;
  Must(server.Connect().VisitPoses(
      [&](const Scan& scan) { return poses[scan.stamp] = scan.pose, Status(); }));
  const auto nearest = [&](double stamp) {
    const auto after = poses.lower_bound(std::min(stamp, poses.rbegin()->first));
    const auto before = after == poses.begin() ? after : std::prev(after);
    return stamp - before->first < after->first - stamp ? before->second : after->second;
  };

  RelationErrors errors;
  errors.verified_share =
      1 - static_cast<double>(report.unverified) / static_cast<double>(report.scans);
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

}  // namespace
}  // namespace warpmap::test
