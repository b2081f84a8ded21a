// What a launch file and a robot's shell hand to a node.

#include "client/bridge/ros_environment.h"
#include "tests/client/bridge/ros2_bridge.h"

namespace warpmap::test {
namespace {

using testing::HasSubstr;
using testing::Not;

/// As since ROS Iron, which knows no ROS_LOCALHOST_ONLY.
const Words kByRange = {"ROS_LOCALHOST_ONLY=0", "ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST"};

TEST_F(Ros2Bridge, TakesALaunchFilesNamespaceAndRemappings) {
  AdvertiseRobot("/r1");
  peer.Advertise("/r1/front", kLaserScan);
  Start(Words{"--ros-args",
              "-r",
              "__node:=mapper",
              "-r",
              "__ns:=/r1",
              "--remap",
              "scan:=front",
              "-r",
              "other:map:=wrong",
              "-r",
              "mapper:map:=~/plan",
              "-r",
              "map:=too_late",
              "-r",
              "/tf:=tf",
              "-r",
              "/tf_static:=tf_static",
              "-r",
              "cmd_vel:=go",
              "-p",
              "use_sim_time:=true",
              "-p",
              "laser_range:=3",
              "--disable-rosout-logs",
              "--"} +
        kPatient + Words{"--ros-args", "--log-level", "info"});
  AwaitSubscribers({"/r1/front", "/r1/tf", "/r1/tf_static"});
  for (const Scan& scan : tour.Part(0, 3))
    peer.Publish("/r1/front", LaserMessage(scan.stamp, "laser", scan));
  Play(tour.Part(0, 8), "/r1");
  AwaitScans(3);
  for (const char* topic : {"/r1/mapper/plan", "/r1/mapper/plan_variance"}) {
    peer.Subscribe(topic, kOccupancyGrid, {.latched = true});
    Await([&] { return !peer.Received(topic).empty(); }, topic);
  }
  EXPECT_EQ(Finish(), "3 scans added\n");
  EXPECT_THAT(bridge->err(), HasSubstr("the remapping \"cmd_vel:=go\" has no effect"));
  EXPECT_THAT(bridge->err(), HasSubstr("-p \"laser_range:=3\" is ignored"));
  EXPECT_THAT(bridge->err(), Not(HasSubstr("use_sim_time:=")));
}

TEST_F(Ros2Bridge, WithDiscoveryOffHearsNothingAndWithAMisspeltRangeOnlyThisMachine) {
  AdvertiseRobot();
  bridge.emplace(Command(
      {}, kByRange + Words{"ROS_AUTOMATIC_DISCOVERY_RANGE=OFF", "ROS_STATIC_PEERS=127.0.0.1"}));
  AwaitWords("there is no publisher of any topic");
  EXPECT_THAT(bridge->err(), HasSubstr("with discovery off"));
  EXPECT_THAT(bridge->err(), HasSubstr("ROS_STATIC_PEERS is ignored"));
  EXPECT_EQ(peer.Subscribers("/scan"), 0);

  bridge.emplace(Command(
      {}, kByRange + Words{"ROS_AUTOMATIC_DISCOVERY_RANGE=localhost", "ROS_SECURITY_ENABLE=true",
                           "ROS_DISCOVERY_SERVER=127.0.0.1:11811"}));
  AwaitSubscribers({"/scan"});
  for (const char* words : {"It counts as LOCALHOST", "on this machine only", "map unencrypted",
                            "ROS_DISCOVERY_SERVER is set"}) {
    EXPECT_THAT(bridge->err(), HasSubstr(words));
  }
}

TEST(Ros2BridgeOnAnotherHost, FindsAStaticPeerThatDoesNotCallIt) {
  const Server server;
  RosPeer peer(RosPeer::Calls::kNobody);
  peer.Advertise("/scan", kLaserScan);
  const auto command = [&](const std::string& peers) {
    const std::string loopback =
        "<General><AllowMulticast>false</AllowMulticast><Interfaces>"
        "<NetworkInterface address=\"127.0.0.1\"/></Interfaces></General>";
    return Words{"env",
                 "ROS_LOCALHOST_ONLY=0",
                 "ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET",
                 "CYCLONEDDS_URI=" + loopback,
                 "ROS_STATIC_PEERS=" + peers,
                 "ROS_DOMAIN_ID=" + std::to_string(peer.domain()),
                 Program("warpmap-ros2"),
                 "--server",
                 server.address()};
  };
  const Process bridge(command("127.0.0.2;127.0.0.1"));
  EXPECT_TRUE(Eventually([&] { return peer.Subscribers("/scan") > 0; })) << bridge.err();
}

TEST(Ros2BridgeNetwork, LeavesLoopbackOnlyForAPeerOnAnotherHost) {
  bridge::Network network = {.range = bridge::Range::kLocalhost, .peers = {"localhost"}};
  EXPECT_THAT(network.CycloneSettings(), HasSubstr("<NetworkInterface address=\"127.0.0.1\"/>"));
  network.peers.emplace_back("robot.example");
  EXPECT_THAT(network.CycloneSettings(),
              testing::AllOf(Not(HasSubstr("<NetworkInterface")),
                             HasSubstr("<AllowMulticast>false</AllowMulticast>"),
                             HasSubstr("<Peer address=\"127.0.0.1\"/>"),
                             HasSubstr("<Peer address=\"robot.example\"/>")));
}

TEST_F(Ros2Bridge, CountsTheCloudsThatOverflowItsReceiveBuffer) {
  peer.Advertise("/points", kPointCloud, {.reliable = false});
  Start({"--still", "--height", "0.5", "--max-skip", "1000"});
  AwaitSubscribers({"/points"});
  double stamp = 0;
  const auto publish = [&] {
    peer.Publish("/points", CloudMessage(stamp += 0.1, "lidar", Look(Room(), {}), 30));
  };
  Await([&] { return publish(), Must(server.Connect().Info()).scans > 0; }, "a cloud");
  kill(bridge->pid(), SIGSTOP);
  // At 130 kB each, no buffer that the bridge asks for holds them.
  for (int i = 0; i < 400; ++i) publish();
  kill(bridge->pid(), SIGCONT);
  AwaitWords("Linux has dropped");
  Await([&] { return publish(), bridge->err().find("of /points were lost") != std::string::npos; },
        "a count of the losses");
  EXPECT_THAT(bridge->err(), HasSubstr("net.core.rmem_max"));
  EXPECT_THAT(bridge->Stop().out, testing::ContainsRegex("[0-9]{3} messages lost on their way"));

  const auto allowed = std::stoll(Slurp("/proc/sys/net/core/rmem_max"));
  EXPECT_THAT(bridge->err(),
              HasSubstr(allowed < (16 << 20) ? "has only " + std::to_string(allowed) + " bytes"
                                             : "is large enough"));
}

TEST_F(Ros2Bridge, NamesWhatIsWrongWithItsSettings) {
  const auto expect = [&](const Words& flags, const Words& environment, const char* words) {
    const Finished finished = Execute(Command(flags, environment));
    EXPECT_EQ(finished.code, 1);
    EXPECT_THAT(finished.err, HasSubstr(words));
  };
  expect({}, {"ROS_DOMAIN_ID=233"}, "ROS_DOMAIN_ID is \"233\", but must be from 0 to 232");
  expect({}, {"CYCLONEDDS_URI=<Nonsense/>"}, "and CYCLONEDDS_URI");
  expect({"--map-topic", "my map"}, {}, "--map-topic is \"my map\"");
  expect({"--namespace", "a//b"}, {}, "--namespace is \"a//b\"");
  expect({"--ros-args", "--publish-tf"}, {}, "own flags before --ros-args");
  expect({"--ros-args", "-r"}, {}, "-r after --ros-args needs a value");
  expect({"--ros-args", "-r", "map"}, {}, "must be FROM:=TO");
  expect({"--ros-args", "-r", "map:=my map"}, {}, "the remapping of map is \"my map\"");
  expect({"--ros-args", "-r", "/tf_static:=other"}, {}, "/tf must be remapped alike");
  expect({}, kByRange + Words{"ROS_STATIC_PEERS=127.0.0.1\"/><Peer"}, "ROS_STATIC_PEERS has");
  expect({}, {"ROS_SECURITY_ENABLE=true", "ROS_SECURITY_STRATEGY=Enforce"}, "in clear text");
  server.Stop();
  expect({"--wait", "0.1"}, {}, server.address().c_str());
  server.Start({}, {"env", "WARPMAP_TOKEN=secret"});
  expect({}, {"WARPMAP_TOKEN=wrong"}, "token");
}

}  // namespace
}  // namespace warpmap::test
