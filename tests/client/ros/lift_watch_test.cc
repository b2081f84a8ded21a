#include "client/ros/lift_watch.h"

#include <gtest/gtest.h>

#include "common/support/random.h"

namespace warpmap::test {
namespace {

struct Lift : testing::Test {
  /// Moves so far ahead and up in this time, at ten scans a second. Gives the last level.
  double Move(double ahead, double up, double seconds, double noise = 0) {
    const int steps = static_cast<int>(10 * seconds);
    double level = 0;
    for (int step = 0; step < steps; ++step) {
      x += ahead / steps;
      z += up / steps;
      level = watch.Add(time += 0.1, {x, 0, z + noise * random.Uniform(-1, 1)});
    }
    return level;
  }

  ros::LiftWatch watch;
  Random random{1};
  double time = 0;
  double x = 0;
  double z = 7;
};

TEST_F(Lift, RidesUpAndDownAllDayEndOnTheStoreysThatTheyReach) {
  for (int ride = 0; ride < 100; ++ride) {
    ASSERT_EQ(Move(10, 0, 20), 0) << ride;
    Move(0, 3.5, 5);
    ASSERT_NEAR(Move(10, 0, 20), 3.5, 0.5) << ride;
    Move(0, -3.5, 3.3);
    Move(1, 0, 2);
  }
  Move(0, -10.5, 9);
  EXPECT_NEAR(Move(10, 0, 20), -10.5, 0.5);
}

TEST_F(Lift, TwoFlightsOfStairsAreAStorey) {
  Move(2.8, 1.6, 8);
  EXPECT_EQ(Move(2.5, 0, 5), 0);
  Move(2.8, 1.6, 8);
  EXPECT_NEAR(Move(10, 0, 20), 3.2, 0.5);
}

TEST_F(Lift, RampsStepsNoiseAndDriftAreNone) {
  EXPECT_EQ(Move(60, 10, 100), 0) << "a ramp of 1 in 6";
  for (int step = 0; step < 10; ++step) {
    Move(0, 1.2, 4);
    EXPECT_EQ(Move(20, 0, 20), 0) << "a loading dock's lift";
  }
  EXPECT_EQ(Move(0, 5, 600), 0) << "a parked robot's filter drifts";
  EXPECT_EQ(Move(100, 0, 300, 0.1), 0);
}

}  // namespace
}  // namespace warpmap::test
