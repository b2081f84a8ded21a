#pragma once

#include <warpmap/result.h>
#include <warpmap/scan.h>
#include <warpmap/sensors.h>

#include <optional>
#include <string>
#include <vector>

#include "client/ros/names.h"
#include "client/ros/rigid.h"
#include "client/ros/topic.h"

/// The few ROS messages that mapping needs, from ROS 1's encoding or ROS 2's CDR. Each decoder
/// gives nothing for bytes that are too short. Frames lose a leading slash.
namespace warpmap::ros {

enum class MessageKind {
  kOther,
  kLaserScan,
  kMultiEchoLaserScan,
  kPointCloud,
  kLivoxCloud,
  kTransforms,
  kPoseWithCovariance,
  kOdometry,
  kPose
};

MessageKind KindOf(const Topic& topic);

inline bool IsSensor(MessageKind kind) {
  return kind >= MessageKind::kLaserScan && kind <= MessageKind::kLivoxCloud;
}
inline bool IsCloud(MessageKind kind) {
  return kind == MessageKind::kPointCloud || kind == MessageKind::kLivoxCloud;
}

struct Header {
  double stamp = 0;
  std::string frame;
};

/// Of any kind but kTransforms.
std::optional<Header> DecodeHeader(const Topic& topic, std::string_view bytes);

struct Cloud {
  std::vector<CloudPoint> points{};
  std::vector<float> times{};  ///< Of each point, in seconds after the stamp. Empty if unknown.
};

struct SensorMessage {
  Header header;
  Scan scan{};  ///< A laser's geometry and ranges.
  /// Seconds from the first beam to the last, by the driver's word; 0 if that cannot be so.
  double stated_sweep = 0;
  double scan_time = 0;  ///< Seconds from one scan to the next, likewise.
  std::optional<Cloud> cloud{};
};

/// Of a beam's several echoes, the nearest counts.
Result<SensorMessage> DecodeSensor(const Topic& topic, std::string_view bytes);

struct TransformMessage {
  Header header;
  std::string child;
  Rigid place;
};
std::optional<std::vector<TransformMessage>> DecodeTransforms(const Topic& topic,
                                                              std::string_view bytes);

struct PoseMessage {
  Header header;
  Rigid place;
  Covariance covariance{};
  std::string child{};  ///< The frame that odometry places.
};
/// For kPose, kPoseWithCovariance and kOdometry.
std::optional<PoseMessage> DecodePose(const Topic& topic, std::string_view bytes);

}  // namespace warpmap::ros
