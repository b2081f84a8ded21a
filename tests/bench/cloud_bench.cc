#include <cmath>
#include <numbers>

#include "client/ros/messages.h"
#include "client/sim/simulation.h"
#include "common/support/bytes.h"
#include "common/support/parallel.h"
#include "server/mapping/fold.h"
#include "tests/bench/bench.h"

namespace warpmap::bench {
namespace {

constexpr uint32_t kRings = 64;
constexpr uint32_t kColumns = 2048;
constexpr uint32_t kPointStep = 48;  // Bytes, as an Ouster's driver has it.
constexpr double kLidarHeight = 0.8;

/// A ROS 1 PointCloud2 of a flat scan's walls, between a floor and a ceiling.
std::string CloudMessage(const Scan& walls) {
  constexpr double kCeiling = 2.6;
  std::string points;
  for (uint32_t ring = 0; ring < kRings; ++ring) {
    const double slope = std::tan(std::numbers::pi / 4 * (ring / (kRings - 1.0) - 0.5));
    const double to_plane = (slope < 0 ? -kLidarHeight : kCeiling - kLidarHeight) / slope;
    for (uint32_t column = 0; column < kColumns; ++column) {
      const double range = std::min<double>(walls.ranges[column], to_plane);
      const double bearing = walls.angle_min + column * walls.angle_increment;
      Append(points,
             std::array<float, kPointStep / sizeof(float)>{
                 static_cast<float>(range * std::cos(bearing)),
                 static_cast<float>(range * std::sin(bearing)), static_cast<float>(range * slope)});
    }
  }
  std::string message;
  Append(message, std::array<uint32_t, 3>{});  // The header's seq and stamp.
  AppendSized(message, "lidar");
  Append(message, std::array<uint32_t, 3>{kRings, kColumns, 3});
  uint32_t offset = 0;
  for (const char* axis : {"x", "y", "z"}) {
    constexpr uint8_t kFloat32 = 7;
    AppendSized(message, axis);
    Append(message, std::exchange(offset, offset + sizeof(float)));
    Append(message, kFloat32);
    Append(message, uint32_t{1});
  }
  Append(message, false);  // Not big-endian.
  Append(message, std::array{kPointStep, kPointStep * kColumns});
  AppendSized(message, points);
  return message;
}

}  // namespace

void RunClouds(Workload& workload) {
  constexpr size_t kClouds = 10;
  const auto lap = sim::SimulateLap(
      sim::MakeOffice(1),
      {.lidar = {.beams = kColumns, .field_of_view = 2 * std::numbers::pi, .range_max = 100}});
  std::vector<std::pair<Pose, std::string>> clouds;
  for (size_t i = 0; i < kClouds; ++i) {
    const Scan& walls = lap[i * lap.size() / kClouds].scan;
    clouds.emplace_back(walls.pose, CloudMessage(walls));
  }
  const ros::Topic topic = {"/points", "sensor_msgs/PointCloud2", "ros1"};
  SetThreadCount(1);
  TileMap tiles;
  const double seconds = MedianSeconds([&] {
    for (const auto& [pose, message] : clouds) {
      Scan scan =
          ReduceCloud(experiments::Need(ros::DecodeSensor(topic, message)).cloud.value().points,
                      {.sensor_height = kLidarHeight});
      scan.pose = pose;
      FoldScans({}, {&scan, 1}, tiles);
    }
  });
  if (tiles.size() == 0) throw std::runtime_error("the clouds mapped nothing");
  workload.targets.AtMost("ten 64 x 2048 clouds decoded, reduced and mapped on one core / a second",
                          Milliseconds(seconds), seconds, 0.5);
}

}  // namespace warpmap::bench
