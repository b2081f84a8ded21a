#include "common/validation.h"

#include <fmt/core.h>

#include <cmath>

#include "common/support/random.h"
#include "common/support/text.h"
#include "tests/support/results.h"
#include "tests/support/scenes.h"

namespace warpmap::test {
namespace {

/// The field at fault after `spoil`, or "" if the scan passes.
std::string FaultyField(const std::function<void(Scan&)>& spoil) {
  Scan scan = Look(Room(), {});
  spoil(scan);
  const std::optional<Fault> fault = CheckScan(scan, {});
  if (fault) {
    EXPECT_THAT(fault->message, testing::StartsWith(fault->field));
  }
  return fault ? fault->field : "";
}

TEST(Validation, NamesTheFieldAtFault) {
  EXPECT_EQ(FaultyField([](Scan& s) { s.source = ""; }), "source");
  EXPECT_EQ(FaultyField([](Scan& s) { s.source = "a\nb"; }), "source");
  EXPECT_EQ(FaultyField([](Scan& s) { s.seq = UINT64_MAX; }), "seq");
  EXPECT_EQ(FaultyField([](Scan& s) { s.stamp = NAN; }), "stamp");
  EXPECT_EQ(FaultyField([](Scan& s) { s.pose.y = NAN; }), "pose.y");
  EXPECT_EQ(FaultyField([](Scan& s) { s.pose.x = 1e300; }), "pose.x");
  EXPECT_EQ(FaultyField([](Scan& s) { s.mount.yaw = INFINITY; }), "mount.yaw");
  EXPECT_EQ(FaultyField([](Scan& s) { s.covariance[0] = -1; }), "covariance[0]");
  EXPECT_EQ(FaultyField([](Scan& s) { s.angle_min = -90; }), "angle_min");
  EXPECT_EQ(FaultyField([](Scan& s) { s.angle_increment = 0; }), "angle_increment");
  EXPECT_EQ(FaultyField([](Scan& s) { s.angle_increment = 1; }), "angle_increment");
  EXPECT_EQ(FaultyField([](Scan& s) { s.range_min = -1; }), "range_min");
  EXPECT_EQ(FaultyField([](Scan& s) { s.range_max = 0; }), "range_max");
  EXPECT_EQ(FaultyField([](Scan& s) { s.ranges.clear(); }), "ranges");
  EXPECT_EQ(FaultyField([](Scan& s) { s.sweep_start.yaw = 4; }), "sweep_start.yaw");
  EXPECT_EQ(FaultyField([](Scan& s) { s.timing = SweepTiming{0, NAN}; }), "timing");
  EXPECT_EQ(FaultyField([](Scan& s) { s.cloud.emplace(); }), "cloud.columns");
  EXPECT_EQ(FaultyField([](Scan& s) { s.cloud = {0.5, 0.2F, -0.2F}; }), "cloud.lowest_ray");
  EXPECT_EQ(FaultyField([](Scan& s) { s.ranges[3] = (s.range_max = 1e9) / 2; }), "ranges[3]");
}

TEST(Validation, PassesWhatRealDriversSend) {
  EXPECT_EQ(FaultyField([](Scan& s) { s.ranges = {NAN, INFINITY, -INFINITY, 0, -1, 1e30F}; }), "");
  EXPECT_EQ(FaultyField([](Scan& s) { s.range_max = INFINITY; }), "");
  EXPECT_EQ(FaultyField([](Scan& s) { s.angle_increment *= -1; }), "");
  EXPECT_EQ(FaultyField([](Scan& s) { s.pose = {833000, 9999999, 1000}; }), "");
  EXPECT_EQ(FaultyField([](Scan& s) { s.covariance = {1e308, 0, 0, 0, 0, 0, 0, 0, 1e5}; }), "");
  EXPECT_EQ(FaultyField([](Scan& s) { s.source = "ロボット'; DROP TABLE scans;--"; }), "");
}

TEST(Validation, PassesSingularCovariancesPrintedToThreeDigits) {
  Random random(1);
  for (int trial = 0; trial < 2000; ++trial) {
    const std::array direction = {random.Normal(3), random.Normal(0.1), random.Normal(0.01)};
    Covariance covariance{};
    for (size_t i = 0; i < 9; ++i) {
      covariance[i] = std::stod(fmt::format("{:.2e}", direction[i / 3] * direction[i % 3]));
    }
    ASSERT_FALSE(CheckCovariance(covariance)) << trial;
  }
}

TEST(Validation, RefusesCovariancesThatAreNotPositiveSemiDefinite) {
  EXPECT_TRUE(CheckCovariance({0.01, 0.02, 0, 0.02, 0.01, 0, 0, 0, 1e5}));
  EXPECT_TRUE(CheckCovariance({1, 0.5, 0, -0.5, 1, 0, 0, 0, 1}));
  EXPECT_TRUE(CheckCovariance({0, 0.01, 0, 0.01, 0, 0, 0, 0, 0}));
  // Every pair is fine, but (1, 1, 1) has the variance 3 - 6 * 0.9.
  EXPECT_TRUE(CheckCovariance({1, -0.9, -0.9, -0.9, 1, -0.9, -0.9, -0.9, 1}));
}

TEST(Validation, MapNamesCannotLeaveTheirFolder) {
  EXPECT_TRUE(CheckMapName("Floor-2_b.old"));
  for (const char* name : {"", ".", "..", "../x", "a/b", ".hidden", "-rf", "a b", "a'b", "é"}) {
    EXPECT_FALSE(CheckMapName(name)) << name;
  }
  EXPECT_FALSE(CheckMapName(std::string(65, 'a')));
}

TEST(Text, EscapingLeavesNoControlCharacterOrBrokenByte) {
  EXPECT_EQ(Escaped("é\n\x1B[2J\xFF\xC0\x80"), "é\\x0a\\x1b[2J\\xff\\xc0\\x80");
}

}  // namespace
}  // namespace warpmap::test
