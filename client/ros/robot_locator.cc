#include "client/ros/robot_locator.h"

namespace warpmap::ros {

std::optional<Rigid> RobotLocator::Motion(const Moment& moment, const Moment& corrected) const {
  if (!setup_.fixed_frame.empty()) {
    return tree_.Find(setup_.fixed_frame, setup_.robot_frame, moment, corrected);
  }
  if (setup_.has_no_poses) return Rigid{};
  const Track& track = setup_.motion_topic.empty() ? *options_.trajectory
                                                   : history_.poses().at(setup_.motion_topic).poses;
  const std::optional<Rigid> place = track.At(moment);
  // As tf would compose it: the signs of its zeros are part of a source's invented name.
  return place ? std::optional(Chain(Invert({}), Chain(*place, {}))) : std::nullopt;
}

std::optional<Rigid> RobotLocator::Correction(const Moment& moment) {
  if (last_correction_run_ != moment.run.index) last_correction_.reset();
  last_correction_run_ = moment.run.index;
  const Track::Sample* fix = history_.poses().at(setup_.localiser).poses.Latest(moment);
  if (fix == nullptr) return std::nullopt;
  const Moment then = {fix->stamp, fix->arrival, moment.run};
  if (const std::optional<Rigid> odometry = Motion(then, then)) {
    last_correction_ =
        Chain(OnTheFloor(FromAbove(fix->place)), Invert(OnTheFloor(FromAbove(*odometry))));
  }
  return last_correction_;
}

std::optional<RobotLocator::Placement> RobotLocator::Locate(const std::string& sensor_frame,
                                                            const Moment& moment,
                                                            const Moment& corrected) {
  const std::optional<Rigid> robot = Motion(moment, corrected);
  if (!robot) return std::nullopt;
  std::optional<Rigid> sensor;
  if (!setup_.fixed_frame.empty() && setup_.loose_frame.empty()) {
    sensor = tree_.Find(setup_.fixed_frame, sensor_frame, moment, corrected);
  } else if (setup_.is_registered) {
    sensor.emplace();
  } else if (const auto mount =
                 tree_.Find(setup_.loose_frame.empty() ? setup_.robot_frame : setup_.loose_frame,
                            sensor_frame, moment)) {
    sensor = Chain(*robot, *mount);
  }
  if (!sensor) return std::nullopt;
  if (setup_.localiser.empty()) return Placement{*robot, *sensor};
  const std::optional<Rigid> correction = Correction(corrected);
  if (!correction) return std::nullopt;
  return Placement{Chain(*correction, *robot), Chain(*correction, *sensor)};
}

RobotLocator::Placement RobotLocator::Moved(const std::string& sensor_frame, const Moment& moment,
                                            const Placement& placed, double seconds) {
  if (seconds == 0) return placed;
  if (const auto then = Locate(sensor_frame, moment.After(seconds), moment)) return *then;
  const std::optional<Placement> opposite = Locate(sensor_frame, moment.After(-seconds), moment);
  if (!opposite) return placed;
  const auto onwards = [](const Rigid& before, const Rigid& now) {
    return Chain(now, Chain(Invert(before), now));
  };
  return {onwards(opposite->robot, placed.robot), onwards(opposite->sensor, placed.sensor)};
}

bool RobotLocator::HasHeard(const std::string& sensor_frame, const Moment& moment) const {
  for (const std::string& topic : {setup_.motion_topic, setup_.localiser}) {
    if (!topic.empty() && !history_.poses().at(topic).poses.Reaches(moment)) return false;
  }
  if (!setup_.covariance_topic.empty() &&
      !history_.poses().at(setup_.covariance_topic).covariances.Reaches(moment)) {
    return false;
  }
  for (const std::string& end : {sensor_frame, setup_.fixed_frame}) {
    for (const std::string& frame :
         tree_.Way(setup_.robot_frame, end.empty() ? sensor_frame : end, moment.arrival)) {
      const TransformLog::Child* child = tree_.Find(frame);
      if (child != nullptr && !child->Reaches(moment)) return false;
    }
  }
  return true;
}

std::optional<double> RobotLocator::SensorHeight(const Placement& placement,
                                                 const Moment& moment) const {
  if (options_.height) return options_.height;
  const SensorTopic& sensor = history_.sensors().at(setup_.topic);
  // A cloud in a base frame comes from a sensor somewhere above it.
  const bool is_alone = setup_.robot_frame == sensor.frame &&
                        !(IsBaseFrame(sensor.frame) && IsCloud(KindOf(sensor.topic)));
  if (!setup_.loose_frame.empty() || is_alone) return std::nullopt;
  const std::string footprint = std::string(Namespace(setup_.robot_frame)) + "base_footprint";
  const std::optional<Rigid> base = tree_.Find(footprint, setup_.robot_frame, moment);
  // In the robot's own frame, so that a ramp changes nothing.
  return Chain(Invert(placement.robot), placement.sensor).translation[2] +
         (base ? base->translation[2] : 0);
}

Covariance RobotLocator::CovarianceAt(const Moment& moment) const {
  if (setup_.covariance_topic.empty()) return {};
  const PoseTopic& topic = history_.poses().at(setup_.covariance_topic);
  // A localiser speaks only when it has news, so its last word holds.
  const Track::Sample* latest = topic.covariances.Latest(moment);
  if (latest == nullptr) return {};
  const bool in_tf = !setup_.fixed_frame.empty() && setup_.localiser.empty();
  const auto frame = in_tf ? tree_.Find(setup_.fixed_frame, topic.frame, moment) : std::nullopt;
  const double turn = frame ? FromAbove(*frame).yaw : 0;
  return turn == 0 ? *latest->covariance : CovarianceFromBodyFrame(*latest->covariance, turn);
}

const Track* RobotLocator::MotionTrack() const {
  if (!setup_.motion_topic.empty()) return &history_.poses().at(setup_.motion_topic).poses;
  if (setup_.fixed_frame.empty()) return options_.trajectory.get();
  for (const std::string& frame : tree_.Way(setup_.robot_frame, setup_.fixed_frame)) {
    if (tree_.Moves(frame)) return &tree_.Find(frame)->track();
  }
  return nullptr;
}

}  // namespace warpmap::ros
