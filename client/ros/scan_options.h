#pragma once

#include <warpmap/motion.h>
#include <warpmap/sensors.h>

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "client/ros/track.h"

namespace warpmap::ros {

/// Overrides for what would be chosen from a recording, or a live graph, by itself.
struct ScanOptions {
  std::string source;                    ///< For every scan.
  std::string topic;                     ///< Scan topics with commas between, or a CARMEN message.
  std::string fixed_frame;               ///< The tf frame to map in.
  std::string robot_frame;               ///< The tf frame whose pose is the scan's.
  std::string covariance_topic;          ///< Or "none".
  std::optional<double> range_max;       ///< Ranges from here up are no return.
  std::optional<Covariance> covariance;  ///< For every scan.
  std::optional<OdometryNoise> odometry_noise;  ///< Makes covariances that grow along the way.
  double covariance_scale = 1;                  ///< Multiplies every covariance.
  std::string tf_topic;
  std::string pose_topic;
  std::shared_ptr<const Track> trajectory;  ///< The robot's poses. A still sensor's has one.
  std::optional<Pose> mount;
  std::optional<double> height;  ///< Of the sensor, above the floor.
  std::optional<double> floor;   ///< Its z in the fixed frame, for clouds.
  HeightBand band;
  double time_offset = 0;  ///< Seconds, added to each scan's stamp.
  double start = 0;        ///< Seconds after its first scan, before which a sensor's are left out.
  std::optional<double> range_min;
  bool zero_is_no_return = false;
  bool ignore_sweep = false;  ///< Takes each scan's beams as simultaneous.
  /// Metres from the storey on which the robot began, up to the one to map. Absent maps all as one.
  std::optional<double> storey = 0;
  std::optional<SweepTiming> sweep{};  ///< Of every laser. Without it, each one's is measured.
  bool upside_down = false;            ///< Lasers lie the other way up than the recording says.
  bool no_odometry = false;            ///< Takes the poses from the scans alone.
  bool ignore_drops = false;           ///< See CloudOptions.
  /// Whether a laser's scans are matched to measure its sweep and check its mount. That takes far
  /// longer than reading them, so the fuzzer mostly goes without.
  bool study_lasers = true;
};

using NoteSink = std::function<void(const std::string&)>;

/// Turns a laser's scan over, about the sensor's x axis.
inline void TurnOver(Scan& scan) {
  scan.angle_min = -scan.angle_min;
  scan.angle_increment = -scan.angle_increment;
}

/// Applies the options that say which ranges are hits.
void AdjustRanges(const ScanOptions& options, Scan& scan);

/// Applies the options that are the same wherever a scan is from.
class ScanAdjuster {
 public:
  /// `options` must outlive it.
  explicit ScanAdjuster(const ScanOptions& options) : options_(options) {}

  /// The scan must have its source.
  void Adjust(Scan& scan);

  bool sets_covariance() const { return options_.covariance || options_.odometry_noise; }

 private:
  Covariance Accumulate(const Scan& scan, const OdometryNoise& noise);

  const ScanOptions& options_;
  std::map<std::string, UncertainPose> odometry_;
};

}  // namespace warpmap::ros
