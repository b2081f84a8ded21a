#pragma once

#include <warpmap/scan.h>

#include <optional>
#include <string>
#include <vector>

#include "client/ros/rigid.h"
#include "client/ros/topic.h"

/// The few ROS messages that mapping needs, from ROS 1's encoding or ROS 2's CDR. Each decoder
/// gives nothing for bytes that are too short. Frames lose a leading slash.
namespace warpmap::ros {

enum class MessageKind { kOther, kLaserScan, kTransforms, kPoseWithCovariance, kOdometry };

MessageKind KindOf(const Topic& topic);

std::string_view WithoutSlash(std::string_view name);

struct Header {
  double stamp = 0;
  std::string frame;
};

struct LaserMessage {
  std::string frame;
  Scan scan;  ///< Its stamp, geometry and ranges.
};
std::optional<LaserMessage> DecodeLaserScan(const Topic& topic, std::string_view bytes);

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
};
/// For kPoseWithCovariance and kOdometry.
std::optional<PoseMessage> DecodePose(const Topic& topic, std::string_view bytes);

}  // namespace warpmap::ros
