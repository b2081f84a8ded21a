#pragma once

#include "tests/client/bridge/ros_robot.h"
#include "tests/end_to_end/aligning.h"

namespace warpmap::test {

/// A server, a robot on Fast DDS, and the real program between them.
struct Ros2Bridge : testing::Test {
  Words Command(const Words& flags, const Words& environment = {}) const {
    return BridgeCommand(peer, server.address(), flags, environment);
  }

  void Start(const Words& flags = {}) { bridge.emplace(Command(flags)); }

  void TearDown() override {
    if (HasFailure() && bridge) std::fputs(bridge->err().c_str(), stderr);
  }

  static void Await(const std::function<bool()>& condition, const std::string& what) {
    if (!Eventually(condition)) throw std::runtime_error("gave up waiting for " + what);
  }

  void AwaitWords(const std::string& words) {
    Await([&] { return bridge->err().find(words) != std::string::npos; }, words);
  }

  void AwaitScans(uint64_t count) {
    Await([&] { return Must(server.Connect().Info()).scans >= count; }, "scans");
  }

  void AwaitSubscribers(const Words& topics, int count = 1) {
    for (const std::string& topic : topics)
      Await([&] { return peer.Subscribers(topic) >= count; }, "a subscriber of " + topic);
  }

  /// The usual topics, with the laser's mount latched.
  void AdvertiseRobot(const std::string& space = "") {
    peer.Advertise(space + "/scan", kLaserScan);
    peer.Advertise(space + "/tf", kTfMessage);
    peer.Advertise(space + "/tf_static", kTfMessage, {.latched = true});
    peer.Publish(space + "/tf_static", TfMessage({0, "base_link", "laser", {}, 0.3}));
  }

  void StartWithRobot(const Words& flags = {}) {
    AdvertiseRobot();
    Start(flags + kPatient);
    AwaitSubscribers({"/scan", "/tf", "/tf_static"});
  }

  /// Each scan comes before its odometry, as a real one often does.
  void Play(std::span<const Scan> scans, const std::string& space = "") {
    for (const Scan& scan : scans) {
      peer.Publish(space + "/scan", LaserMessage(scan.stamp, "laser", scan));
      peer.Publish(space + "/tf", TfMessage({scan.stamp, "odom", "base_link", scan.pose}));
    }
  }

  /// Returns its summary, once it has had all that was published.
  std::string Finish() {
    Await([&] { return peer.Delivered(); }, "delivery");
    const Finished finished = bridge->Stop();
    EXPECT_EQ(finished.code, 0);
    return finished.out;
  }

  /// So that no test depends on how fast a transform follows its scan.
  inline static const Words kPatient = {"--tf-wait", "100", "--source", "robot"};

  Server server;
  RosPeer peer;
  std::optional<Process> bridge;
  Tour tour = MakeTour(60, {});
};

}  // namespace warpmap::test
