#include "client/ros/scan_maker.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "common/support/text.h"

namespace warpmap::ros {
namespace {

/// The cosine of 25 degrees. A laser tilted more than that maps the floor or the ceiling.
constexpr double kLeastUprightness = 0.9063;

double SweepSeconds(const SensorMessage& message) {
  return message.time_increment *
         static_cast<double>(std::max<size_t>(message.scan.ranges.size(), 1) - 1);
}

/// `sensor` at another place and heading on the robot, with its height and tilt.
Rigid Remount(const Rigid& robot, const Rigid& sensor, const Pose& mount) {
  const Pose wanted = Compose(FromAbove(robot), mount);
  return Chain(Chain(OnTheFloor(wanted), Invert(OnTheFloor(FromAbove(sensor)))), sensor);
}

}  // namespace

ScanMaker::ScanMaker(const MessageHistory& history, ScanSetup setup, const ScanOptions& options,
                     const NoteSink& note)
    : history_(history),
      setup_(std::move(setup)),
      options_(options),
      note_(note),
      locator_(history, setup_, options),
      floor_(options.floor) {}

bool ScanMaker::CanPlace(const SensorMessage& message, const Moment& stamped) {
  const Moment moment = stamped.After(options_.time_offset);
  const Moment end = moment.After(std::max(SweepSeconds(message), 0.0));
  return locator_.HasHeard(message.header.frame, end) &&
         locator_.Locate(message.header.frame, moment, moment) &&
         locator_.Locate(message.header.frame, end, moment);
}

std::optional<Scan> ScanMaker::Make(SensorMessage message, const Moment& stamped) {
  const double first_stamp = history_.sensors().at(setup_.topic).first_stamp;
  if (options_.start > 0 && stamped.run.index == 0 &&
      stamped.stamp - first_stamp < options_.start) {
    return ++tally_.before_start, std::nullopt;
  }
  const Moment moment = stamped.After(options_.time_offset);
  WatchClocks(moment);
  std::optional<Placement> placement = locator_.Locate(message.header.frame, moment, moment);
  if (!placement) return ++tally_.without_pose, std::nullopt;
  if (!IsOnChosenStorey(moment, placement->robot)) return ++tally_.other_storey, std::nullopt;
  if (options_.mount)
    placement->sensor = Remount(placement->robot, placement->sensor, *options_.mount);
  if (!message.cloud && !PlaceLaser(message, moment, *placement))
    return ++tally_.tilted, std::nullopt;
  Scan scan = message.cloud ? PlaceCloud(message, moment, *placement) : std::move(message.scan);
  scan.stamp = moment.stamp;
  scan.pose = FromAbove(placement->robot);
  scan.covariance = locator_.CovarianceAt(moment);
  WatchForJump(message.header.frame, moment, scan.pose);
  ++tally_.made;
  return scan;
}

std::optional<double> ScanMaker::SensorHeight(const Placement& placement,
                                              const Moment& moment) const {
  if (options_.height) return options_.height;
  const std::string& frame = history_.sensors().at(setup_.topic).frame;
  if (!setup_.loose_frame.empty() || setup_.robot_frame == frame) return std::nullopt;
  const std::string footprint = std::string(Namespace(setup_.robot_frame)) + "base_footprint";
  const std::optional<Rigid> base = locator_.tree().Find(footprint, setup_.robot_frame, moment);
  // In the robot's own frame, so that a ramp changes nothing.
  return Chain(Invert(placement.robot), placement.sensor).translation[2] +
         (base ? base->translation[2] : 0);
}

bool ScanMaker::PlaceLaser(SensorMessage& message, const Moment& moment,
                           const Placement& placement) {
  Scan& scan = message.scan;
  const double uprightness = Uprightness(placement.sensor);
  if (std::abs(uprightness) < kLeastUprightness) return false;
  if (uprightness < 0) {
    scan.angle_min = -scan.angle_min;
    scan.angle_increment = -scan.angle_increment;
  }
  const Pose robot = FromAbove(placement.robot);
  scan.mount = Between(robot, FromAbove(placement.sensor));
  scan.height = SensorHeight(placement, moment);
  const double seconds = SweepSeconds(message);
  if (seconds == 0) return true;
  // Where the poses end before the sweep does, the robot moves on as it did before.
  std::optional<Pose> travel;
  if (const auto end = locator_.Locate(message.header.frame, moment.After(seconds), moment)) {
    travel = Between(robot, FromAbove(end->robot));
  } else if (const auto before =
                 locator_.Locate(message.header.frame, moment.After(-seconds), moment)) {
    travel = Between(FromAbove(before->robot), robot);
  }
  if (travel) scan.sweep = Between(scan.mount, Compose(*travel, scan.mount));
  return true;
}

Scan ScanMaker::PlaceCloud(SensorMessage& message, const Moment& moment, Placement placement) {
  constexpr double kLowestSensor = 0.1;  // Metres. Nearer its base, the base is not on the floor.
  std::vector<CloudPoint>& points = *message.cloud;
  const bool registered = IsMapFrame(message.header.frame) || IsOdometryFrame(message.header.frame);
  if (registered) {
    const Rigid seen_from = Chain(Invert(placement.sensor), placement.robot);
    const auto [x, y, z] = seen_from.translation;
    for (CloudPoint& point : points) {
      point = {static_cast<float>(point.x - x), static_cast<float>(point.y - y),
               static_cast<float>(point.z - z)};
    }
    placement.sensor.translation = placement.robot.translation;
  }
  const Pose robot = FromAbove(placement.robot);
  CloudOptions cloud = {.orientation = Chain(Invert(OnTheFloor(robot)), placement.sensor).rotation,
                        .band = options_.band};
  cloud.range_min = options_.range_min.value_or(cloud.range_min);
  cloud.range_max = options_.range_max.value_or(cloud.range_max);
  const double z = placement.sensor.translation[2];
  std::optional<double> height =
      registered && IsBaseFrame(setup_.robot_frame) ? 0 : SensorHeight(placement, moment);
  if (options_.floor || (!options_.height && !registered && height < kLowestSensor)) height.reset();
  if (!height && !floor_) {
    if (const std::optional<double> seen = FindSensorHeight(points, cloud)) {
      floor_ = z - *seen;
      note_(fmt::format(
          "floor: at z = {:.2f} m, as the clouds show it (--floor or --height overrides)",
          *floor_));
    } else if (!std::exchange(floor_missed_, true)) {
      note_(
          "warning: the clouds show no floor, so only what lies level with the sensor or above is "
          "mapped. "
          "Give --floor or --height");
    }
  }
  cloud.sensor_height = height ? *height : floor_ ? z - *floor_ : cloud.band.min;
  Scan scan = ReduceCloud(points, cloud);
  const Pose mount = Between(robot, FromAbove(placement.sensor));
  scan.mount = {mount.x, mount.y, 0};
  return scan;
}

bool ScanMaker::IsOnChosenStorey(const Moment& moment, const Rigid& robot) {
  if (std::exchange(lift_run_, moment.run.index) != moment.run.index) lift_ = {};
  const double level = lift_.Add(moment.stamp, robot.translation);
  if (!options_.storey || std::abs(level - *options_.storey) < LiftWatch::kLeastStorey / 2)
    return true;
  ++left_out_at_[std::round(std::clamp(level, -1e3, 1e3) * 10) / 10];
  return false;
}

std::string ScanMaker::ExplainStorey() const {
  const auto most =
      std::ranges::max_element(left_out_at_, {}, [](const auto& at) { return at.second; });
  return fmt::format(
      "the robot took a lift or stairs, and most were taken at a height of {0:.1f} m from where it "
      "began. Map that floor "
      "with --storey {0:.1f} and another --map. If it is one space, as for a drone, give --storey "
      "all",
      most == left_out_at_.end() ? 0 : most->first);
}

std::string ScanMaker::RobotName() const {
  return fmt::format("{} {} {} {}", fmt::join(setup_.tf_topics, ","), setup_.motion_topic,
                     setup_.pose_frame, Namespace(setup_.robot_frame));
}

void ScanMaker::WatchForJump(const std::string& frame, const Moment& moment, const Pose& pose) {
  constexpr double kLeastMetres = 0.5;
  constexpr double kLeastRadians = 0.35;
  // Without odometry to compare with, a jump is what no robot could have driven.
  constexpr double kTopSpeed = 10;
  const auto previous = std::exchange(previous_, std::pair(moment, pose));
  if (!previous || previous->first.run.index != moment.run.index) return;
  const std::optional<Placement> uncorrected = locator_.Locate(frame, moment, previous->first);
  Pose leap = uncorrected ? Between(FromAbove(uncorrected->robot), pose) : Pose{};
  const Pose step = Between(previous->second, pose);
  if (std::hypot(step.x, step.y) > 1 + kTopSpeed * std::abs(moment.stamp - previous->first.stamp))
    leap = step;
  const double metres = std::hypot(leap.x, leap.y);
  if (metres < kLeastMetres && std::abs(leap.yaw) < kLeastRadians) return ReportJump();
  const Jump so_far = jump_.value_or(Jump{});
  jump_ = {moment.stamp, so_far.metres + metres, so_far.radians + std::abs(leap.yaw)};
}

void ScanMaker::ReportJump() {
  constexpr size_t kMostTold = 5;
  const std::optional<Jump> jump = std::exchange(jump_, std::nullopt);
  if (!jump || ++jumps_ > kMostTold) return;
  const double seconds =
      jump->stamp - options_.time_offset - history_.sensors().at(setup_.topic).first_stamp;
  note_(fmt::format(
      "warning: the pose of /{} jumps by {:.2f} m and {:.2f} rad at stamp {:.2f}, {:.1f} s after "
      "the first scan. "
      "If the robot was lost until then, --start {:.1f} leaves out what came before{}",
      Escaped(setup_.topic), jump->metres, jump->radians, jump->stamp, seconds,
      std::ceil(seconds * 10) / 10, jumps_ == kMostTold ? ". Later jumps are not shown" : ""));
}

void ScanMaker::WatchClocks(const Moment& moment) {
  constexpr size_t kMostLags = 1000;
  const Track* track = locator_.MotionTrack();
  if (track == nullptr || lags_.size() == kMostLags) return;
  if (const std::optional<double> stamp = track->StampAtArrival(moment))
    lags_.push_back(*stamp - moment.stamp);
}

void ScanMaker::Finish() {
  constexpr double kLongestDelay = 1.5;  // Seconds.
  ReportJump();
  if (lags_.size() < 10 || tally_.made == 0) return;
  std::sort(lags_.begin(), lags_.end());
  // Two clocks differ steadily, which messages that were merely written apart do not.
  const double lag = lags_[lags_.size() / 2];
  const double scatter = lags_[lags_.size() * 9 / 10] - lags_[lags_.size() / 10];
  if (std::abs(lag) < kLongestDelay || scatter > std::abs(lag) / 2) return;
  note_(
      fmt::format("warning: the scans of /{} are stamped {:.1f} s {} the poses that arrive with "
                  "them. If their clocks "
                  "differ, the map is wrong: add --time-offset {:.2f}",
                  Escaped(setup_.topic), std::abs(lag), lag > 0 ? "before" : "after",
                  options_.time_offset + lag));
}

std::string ScanMaker::ExplainMissingPoses() const {
  const Track* track = locator_.MotionTrack();
  if (track == nullptr || track->empty()) return "no pose is known for their stamps";
  const SensorTopic& sensor = history_.sensors().at(setup_.topic);
  const double first = sensor.first_stamp + options_.time_offset;
  const double last = sensor.last_stamp + options_.time_offset;
  const double poses_first = track->runs().front().front().stamp;
  const double poses_last = track->runs().back().back().stamp;
  return fmt::format(
      "their stamps run from {:.2f} to {:.2f}, and the poses' from {:.2f} to {:.2f}. If these are "
      "two clocks, "
      "--time-offset SECONDS is added to the scans' stamps; about {:.2f} would make them end "
      "together",
      first, last, poses_first, poses_last, options_.time_offset + poses_last - last);
}

}  // namespace warpmap::ros
