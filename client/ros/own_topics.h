#pragma once

#include <warpmap/result.h>

#include "client/ros/message_history.h"

/// Which of the topics of several robots belong to a sensor's own.
namespace warpmap::ros {

/// The tf topics of the sensor's robot, for MessageHistory::Tree(). `asked` overrides.
Result<std::vector<std::string>> OwnTransforms(const MessageHistory& history,
                                               const SensorTopic& sensor, const std::string& asked);

/// Whether a frame's prefix leaves it to be one of the sensor's robot.
bool IsOwnFrame(const std::string& frame, const SensorTopic& sensor, const TransformTree& tree);

/// The pose topics of one kind that may be its robot's, the likeliest first. Goals and people's
/// guesses are none.
struct OwnPoses {
  std::vector<const PoseTopic*> topics;
  bool ambiguous = false;  ///< Whether the first has a twin that is as likely.
};
OwnPoses OwnPoseTopics(const MessageHistory& history, const SensorTopic& sensor,
                       const TransformTree& tree, MessageKind kind);

}  // namespace warpmap::ros
