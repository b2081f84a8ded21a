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
  kTransforms,
  kPoseWithCovariance,
  kOdometry,
  kPose
};

MessageKind KindOf(const Topic& topic);

inline bool IsSensor(MessageKind kind) {
  return kind >= MessageKind::kLaserScan && kind <= MessageKind::kPointCloud;
}

struct Header {
  double stamp = 0;
  std::string frame;
};

/// Of any kind but kTransforms.
std::optional<Header> DecodeHeader(const Topic& topic, std::string_view bytes);

struct SensorMessage {
  Header header;
  Scan scan{};                ///< A laser's geometry and ranges.
  double time_increment = 0;  ///< Seconds from one beam to the next; 0 if they come at once.
  std::optional<std::vector<CloudPoint>> cloud{};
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
