#include "client/cli/sensor_flags.h"

#include <fmt/core.h>

#include "common/support/text.h"
#include "common/validation.h"

namespace warpmap::cli {
namespace {

void AddCovarianceFlag(CLI::App& command, ros::ScanOptions& read) {
  const auto take = [&read](const std::vector<double>& numbers) {
    Covariance& covariance = read.covariance.emplace();
    if (numbers.size() == 9) {
      std::copy(numbers.begin(), numbers.end(), covariance.begin());
    } else if (numbers.size() == 3) {
      for (size_t axis = 0; axis < 3; ++axis) covariance[4 * axis] = numbers[axis];
    } else {
      throw CLI::ValidationError("--covariance", "give 3 variances, or all 9 entries");
    }
    if (const auto fault = CheckCovariance(covariance)) {
      throw CLI::ValidationError("--covariance", fault->message);
    }
  };
  AddNumbers(command, "--covariance", "XX,YY,YAW", take,
             "One covariance for every scan: 3 variances, or all 9 entries")
      ->expected(3, 9);
}

void AddCovarianceFlags(CLI::App& command, ros::ScanOptions& read) {
  command.add_option("--covariance-topic", read.covariance_topic,
                     "A pose or odometry topic, or none [/amcl_pose or its like]");
  AddCovarianceFlag(command, read);
  AddNumbers(
      command, "--odometry-noise", "M,RAD,RAD",
      [&read](const std::vector<double>& noise) {
        read.odometry_noise = {noise[0], noise[1], noise[2]};
      },
      "Grow covariances from odometry's errors: position and yaw after a metre, yaw after a radian")
      ->check(InRange(0, 1e3))
      ->excludes("--covariance");
  command.add_option("--covariance-scale", read.covariance_scale, "Multiply every covariance")
      ->check(InRange(0, 1e12));
}

void AddPlacingFlags(CLI::App& command, ros::ScanOptions& read) {
  command.add_option("--fixed-frame", read.fixed_frame, "The tf frame to map in [map, else odom]");
  command.add_option("--robot-frame", read.robot_frame, "The tf frame of the robot [base_link]");
  command.add_option("--tf-topic", read.tf_topic,
                     "The robot's tf topic [that of the scans' namespace]");
  command.add_option("--pose-topic", read.pose_topic,
                     "Take the poses from this topic, and not from tf");
  const auto stand_still = [&read] {
    auto track = std::make_shared<ros::Track>();
    track->Add({});
    read.trajectory = std::move(track);
  };
  command.add_flag_callback("--still", stand_still, "The sensor stands still at the origin")
      ->excludes("--pose-topic");
  AddNumbers(
      command, "--mount", "X,Y,YAW",
      [&read](const std::vector<double>& pose) {
        read.mount = {pose[0], pose[1], pose[2]};
      },
      "The sensor in the robot's frame, in metres and radians [tf's]")
      ->check(InRange(-1e3, 1e3));
  command.add_option("--time-offset", read.time_offset, "Add this to each scan's stamp")
      ->type_name("SECONDS")
      ->check(InRange(-1e10, 1e10));
  command.add_option("--start", read.start, "Leave out the scans of the first seconds")
      ->type_name("SECONDS")
      ->check(InRange(0, 1e9));
  const auto take_storey = [&read](const std::string& text) {
    read.storey = ParseDouble(text);
    if (text != "all" && !(std::abs(read.storey.value_or(HUGE_VAL)) <= 1e4))
      throw CLI::ValidationError("--storey", Quoted(text) + " must be metres, up to 10000, or all");
  };
  command
      .add_option_function<std::string>(
          "--storey", take_storey,
          "After lifts or stairs, map the floor this far above the first one, or all as one [0]")
      ->type_name("METRES|all");
  command
      .add_flag("--no-odometry", read.no_odometry,
                "Take a laser's poses from its scans alone [where a bag has no others]")
      ->excludes("--pose-topic", "--still");
  command.add_flag("--upside-down", read.upside_down,
                   "The laser lies the other way up than tf says");
  command.add_flag("--ignore-sweep", read.ignore_sweep, "Do not undo the motion during a sweep");
  AddNumbers(
      command, "--sweep", "FIRST,LAST",
      [&read](const std::vector<double>& seconds) {
        read.sweep = {seconds[0], seconds[1]};
      },
      "Seconds from a laser's stamp to its first and its last beam [measured]")
      ->check(InRange(-kLatestBeam, kLatestBeam))
      ->excludes("--ignore-sweep");
}

void AddRangeFlags(CLI::App& command, ros::ScanOptions& read) {
  command.add_option("--range-min", read.range_min, "Ranges below this many metres are no reading")
      ->check(InRange(0, 1e3));
  command
      .add_option("--range-max", read.range_max, "Ranges from this many metres up are no return")
      ->check(InRange(0.01, 1e30));
  command.add_flag("--zero-is-no-return", read.zero_is_no_return,
                   "A range of 0 is no return, rather than no reading");
  command.add_option("--height", read.height, "Metres from the floor up to the sensor [tf's]")
      ->check(InRange(-1e3, 1e3));
  command.add_option("--floor", read.floor, "For clouds: the floor's z in the fixed frame")
      ->check(InRange(-1e4, 1e4));
  const auto take_band = [&read](const std::vector<double>& band) {
    if (band[0] >= band[1]) throw CLI::ValidationError("--band", "give the lower height first");
    read.band = {band[0], band[1]};
  };
  AddNumbers(command, "--band", "MIN,MAX", take_band,
             "For clouds: the heights above the floor that are obstacles [0.08,1.5]")
      ->check(InRange(-1e3, 1e3));
  command.add_flag("--ignore-drops", read.ignore_drops,
                   "For clouds: points below the floor are reflections, and no drop");
}

}  // namespace

void AddSensorFlags(CLI::App& command, ros::ScanOptions& options) {
  command.add_option("--source", options.source, "Name every scan's source so");
  command
      .add_option("--topic", options.topic,
                  "A topic of scans or clouds; may be repeated. Or FLASER or ROBOTLASER1")
      ->join(',');
  for (const auto& [group, add] : {std::pair{"Placing the scans", &AddPlacingFlags},
                                   {"Covariance", &AddCovarianceFlags},
                                   {"The sensor", &AddRangeFlags}}) {
    command.option_defaults()->group(group);
    add(command, options);
  }
  command.option_defaults()->group("Options");
}

void AddTravelFlags(CLI::App& command, TravelThreshold& travel) {
  const auto add = [&](const char* flag, double& value, std::string help) {
    if (value != 0) help += fmt::format(" [{}]", value);
    command.add_option(flag, value, help)->check(InRange(0, 1e6));
  };
  add("--min-travel", travel.distance, "Skip scans until the robot moves this many metres");
  add("--min-turn", travel.angle, "Skip scans until it turns this many radians");
  add("--max-skip", travel.interval, "But send one after this many seconds");
}

}  // namespace warpmap::cli
