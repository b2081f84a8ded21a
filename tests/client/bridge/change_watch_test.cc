#include "client/bridge/change_watch.h"

#include <gtest/gtest.h>

#include "tests/support/scenes.h"

namespace warpmap::test {
namespace {

struct ParkedWatch : testing::Test {
  /// Returns how many scans it has sent in these seconds, at 10 Hz.
  size_t Watch(const sim::World& world, double seconds, const Pose& truth = {}) {
    size_t sent = 0;
    for (const uint64_t end = count + std::lround(10 * seconds); count < end; ++count) {
      Scan scan = Look(world, truth, count);
      scan.pose = {};
      scan.stamp = 0.1 * static_cast<double>(count);
      const size_t copies = watch.CopiesDue(scan, false);
      watch.NoteSent(copies);
      sent += copies;
    }
    return sent;
  }

  static sim::World WithPanel(double width) {
    sim::World world = Room();
    world.solids.push_back(sim::Box({2, 0}, {2.05, width}));
    return world;
  }

  bridge::ChangeWatch watch;
  uint64_t count = 0;
};

TEST_F(ParkedWatch, FollowsASlidingDoorToItsLastDecimetre) {
  EXPECT_EQ(Watch(WithPanel(1), 60), 0);
  for (int step = 30; step > 3; --step) Watch(WithPanel(step / 30.0), 0.1);
  EXPECT_GT(Watch(WithPanel(0.1), 3), 0);
  EXPECT_EQ(Watch(Room(), 3), 60);
  EXPECT_EQ(Watch(Room(), 60), 0);
}

TEST_F(ParkedWatch, SendsTwoScansASecondWhereThingsNeverRest) {
  size_t sent = 0;
  for (int turn = 0; turn < 300; ++turn) sent += Watch(turn % 2 == 0 ? Room() : WithPanel(1), 1);
  EXPECT_NEAR(sent, 300 + 2 * 300, 10);
}

TEST_F(ParkedWatch, SendsNothingOfARobotThatWasMovedUnawares) {
  Watch(Room(), 1);
  EXPECT_EQ(Watch(Room(), 10, {2.5, 1.5, 1}), 0);
}

}  // namespace
}  // namespace warpmap::test
