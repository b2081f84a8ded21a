// The topics of release 9b08903's bridge, as a robot's other nodes use them.

#include <set>

#include "tests/client/bridge/ros2_bridge.h"

namespace warpmap::test {
namespace {

using ReleasedBridge = Ros2Bridge;

TEST_F(ReleasedBridge, KeepsItsTopicsTypesAndFrames) {
  StartWithRobot({"--publish-tf", "--map-period", "0.05"});
  peer.Subscribe("/tf", kTfMessage);
  Play(tour.Part(0, 5));
  AwaitScans(5);
  for (const char* topic : {"/map", "/map_variance"}) {
    peer.Subscribe(topic, kOccupancyGrid, {.reliable = true, .latched = true});
    Await([&] { return !peer.Received(topic).empty(); }, topic);
    EXPECT_EQ(ReadGridMessage(peer.Received(topic).back()).frame, "map");
  }
  const auto has_cells = [&] {
    const std::vector<int8_t> cells = ReadGridMessage(peer.Received("/map").back()).cells;
    return std::set<int>(cells.begin(), cells.end()) == std::set{-1, 0, 100};
  };
  Await(has_cells, "cells that are unknown, free and occupied");
  Await([&] { return Play(tour.Part(5, 6)), !peer.Received("/tf").empty(); }, "/tf");
  const RosTransform correction = ReadTfMessage(peer.Received("/tf").back());
  EXPECT_EQ(correction.parent, "map");
  EXPECT_EQ(correction.child, "odom");
  EXPECT_THAT(Finish(), testing::ContainsRegex("^[0-9]+ scans added"));
}

TEST_F(ReleasedBridge, KeepsItsNamespaceAndItsNameForASource) {
  AdvertiseRobot("/r1");
  Start({"--namespace", "r1", "--tf-wait", "100", "--map-topic", "plan", "--map-frame", "site",
         "--map-period", "0.05"});
  AwaitSubscribers({"/r1/scan", "/r1/tf", "/r1/tf_static"});
  Play(tour.Part(0, 5), "/r1");
  AwaitScans(5);
  EXPECT_THAT(Must(server.Connect().Info()).sources.at(0).name, testing::EndsWith("/r1/scan"));
  for (const char* topic : {"/r1/plan", "/r1/plan_variance"}) {
    peer.Subscribe(topic, kOccupancyGrid, {.reliable = true, .latched = true});
    Await([&] { return !peer.Received(topic).empty(); }, topic);
    EXPECT_EQ(ReadGridMessage(peer.Received(topic).back()).frame, "site");
  }
}

}  // namespace
}  // namespace warpmap::test
