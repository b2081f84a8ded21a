#include "client/ros/cloud_placer.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "client/ros/cloud_origin.h"

namespace warpmap::ros {
namespace {

/// An optical frame in that of its camera's body.
constexpr Rigid kOptical = {{}, {-0.5, 0.5, -0.5, 0.5}};

void MovePoints(const Rigid& frame, std::vector<CloudPoint>& points) {
  std::ranges::transform(points, points.begin(), PointMover(frame));
}

}  // namespace

Scan CloudPlacer::Reduce(const std::string& frame, Cloud cloud, const Moment& moment,
                         Placement placement) {
  // Drivers write zeros for no return, and those must not move with the rest.
  for (CloudPoint& point : cloud.points) {
    if (point.x == 0 && point.y == 0 && point.z == 0) point.x = NAN;
  }
  if (!options_.ignore_sweep && !setup_.is_registered) UndoSweep(frame, moment, placement, cloud);
  // Where nothing says how an optical frame is turned, the camera looks ahead. Upright poses are
  // those of its robot.
  constexpr double kUpright = 0.9;
  const bool is_unturned =
      frame == setup_.loose_frame ||
      (frame == setup_.robot_frame && Uprightness(placement.sensor) > kUpright);
  if (IsOpticalFrame(frame) && is_unturned) placement.sensor = Chain(placement.sensor, kOptical);
  Rigid sensor = SensorOf(frame, cloud, moment, placement);
  if (sensor != placement.sensor) MovePoints(Chain(Invert(sensor), placement.sensor), cloud.points);
  if (options_.mount && !origin_) sensor = Remount(placement.robot, sensor, *options_.mount);
  placement.sensor = sensor;

  const Pose robot = FromAbove(placement.robot);
  CloudOptions reducing = {.orientation = Chain(Invert(OnTheFloor(robot)), sensor).rotation,
                           .band = options_.band,
                           .ignore_drops = options_.ignore_drops};
  reducing.range_min = options_.range_min.value_or(reducing.range_min);
  reducing.range_max = options_.range_max.value_or(reducing.range_max);
  reducing.sensor_height = HeightAboveFloor(cloud, reducing, moment, placement);
  Scan scan = ReduceCloud(cloud.points, reducing);
  const Pose mount = Between(robot, FromAbove(sensor));
  scan.mount = {mount.x, mount.y, 0};
  return scan;
}

void CloudPlacer::UndoSweep(const std::string& frame, const Moment& moment,
                            const Placement& placement, Cloud& cloud) {
  constexpr int kSlices = 128;
  if (cloud.times.empty()) return;
  const auto [first, last] = std::ranges::minmax(cloud.times);
  if (!(last > first)) return;
  const Rigid back = Invert(placement.sensor);
  const Rigid from = Chain(back, locator_.Moved(frame, moment, placement, first).sensor);
  const Rigid to = Chain(back, locator_.Moved(frame, moment, placement, last).sensor);
  std::vector<PointMover> slices;
  for (int slice = 0; slice <= kSlices; ++slice)
    slices.emplace_back(Interpolate(from, to, static_cast<double>(slice) / kSlices));
  for (size_t i = 0; i < cloud.points.size(); ++i) {
    const float share = (cloud.times[i] - first) / (last - first);
    cloud.points[i] = slices[std::lrint(share * kSlices)](cloud.points[i]);
  }
}

Rigid CloudPlacer::SensorOf(const std::string& frame, const Cloud& cloud, const Moment& moment,
                            const Placement& placement) {
  if (IsOpticalFrame(frame)) return Chain(placement.sensor, Invert(kOptical));
  if (!setup_.is_registered && !IsBaseFrame(frame)) return placement.sensor;
  if (!origin_ && !cloud.points.empty()) origin_ = ChooseOrigin(cloud, moment, placement);
  const CloudPoint origin = origin_.value_or(CloudPoint{});
  return Chain(placement.robot, {{origin.x, origin.y, origin.z}});
}

CloudPoint CloudPlacer::ChooseOrigin(const Cloud& cloud, const Moment& moment,
                                     const Placement& placement) {
  constexpr float kUsualHeight = 0.5F;
  constexpr size_t kMostMounts = 200;
  std::vector<CloudPoint> points = cloud.points;
  MovePoints(Chain(Invert(placement.robot), placement.sensor), points);
  std::vector<CloudPoint> mounts;
  const TransformTree& tree = locator_.tree();
  for (const std::string& frame : tree.Relatives(setup_.robot_frame)) {
    if (tree.MovesBetween(frame, setup_.robot_frame) || mounts.size() == kMostMounts) continue;
    if (const std::optional<Rigid> mount = tree.Find(setup_.robot_frame, frame, moment))
      mounts.push_back(PointMover(*mount)({}));
  }
  const std::optional<CloudPoint> found = FindCloudOrigin(points, mounts);
  CloudPoint origin = found.value_or(CloudPoint{});
  // A frame with a floor well below it is at the sensor. A base without one is on the floor.
  const bool is_on_floor = IsBaseFrame(setup_.robot_frame) && !FindSensorHeight(points, {});
  if (is_on_floor && (options_.height || !found))
    origin.z = static_cast<float>(options_.height.value_or(kUsualHeight));
  if (options_.mount)
    origin = {static_cast<float>(options_.mount->x), static_cast<float>(options_.mount->y),
              origin.z};
  if (!options_.mount || !options_.height) {
    note_(fmt::format(
        "sensor: at x {:.2f}, y {:.2f} and z {:.2f} m on the robot, {} (--mount and --height "
        "override)",
        origin.x, origin.y, origin.z,
        found ? "as the clouds' rings show" : "by a guess, as the clouds are not in its frame"));
  }
  return origin;
}

double CloudPlacer::HeightAboveFloor(const Cloud& cloud, const CloudOptions& reducing,
                                     const Moment& moment, const Placement& placement) {
  constexpr double kLowestSensor = 0.1;  // Metres. Nearer its base, the base is not on the floor.
  // The poses' frame is seldom quite level, so the floor's z drifts. A surface that leaps both in z
  // and from the sensor is another one.
  constexpr double kMostDrift = 0.3;
  const double z = placement.sensor.translation[2];
  if (options_.floor) return z - *options_.floor;
  if (options_.height) return *options_.height;
  const bool has_base = !origin_ || IsBaseFrame(setup_.robot_frame);
  const std::optional<double> mounted = locator_.SensorHeight(placement, moment);
  if (has_base && mounted && *mounted >= kLowestSensor) return *mounted;
  if (const std::optional<double> seen = FindSensorHeight(cloud.points, reducing)) {
    if (!floor_) {
      note_(fmt::format(
          "floor: at z = {:.2f} m, as the clouds show it (--floor or --height overrides)",
          z - *seen));
    }
    if (!floor_ || std::abs(z - *seen - floor_->z) < kMostDrift ||
        std::abs(*seen - floor_->below) < kMostDrift) {
      floor_ = {z - *seen, *seen};
    }
  }
  if (floor_) return z - floor_->z;
  if (!std::exchange(floor_missed_, true)) {
    note_(
        "warning: the clouds show no floor, so only what lies level with the sensor or above is "
        "mapped. Give --floor or --height");
  }
  return reducing.band.min;
}

}  // namespace warpmap::ros
