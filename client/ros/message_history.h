#pragma once

#include <functional>
#include <map>

#include "client/ros/transform_tree.h"

namespace warpmap::ros {

/// A laser's or a cloud's topic.
struct SensorTopic {
  Topic topic;
  size_t messages = 0;
  std::string frame;  ///< Of the first.
  double first_stamp = 0;
  double last_stamp = 0;
  RunFinder clock;
  std::map<size_t, RunSpan> runs;
};

/// A topic of poses, of any of the three kinds.
struct PoseTopic {
  Topic topic;
  size_t messages = 0;
  std::string frame;
  std::string child;
  Track poses;
  Track covariances;  ///< Its places mean nothing.
};

/// Takes messages one at a time, from a bag or from a live graph, and keeps what placing scans
/// needs. Topics go by their names without a leading slash.
class MessageHistory {
 public:
  /// Returns when the message was, or nothing if it cannot be decoded. Of a sensor's message only
  /// the header is read. Its moment's run is that so far; Settled() gives it at the end.
  std::optional<Moment> Take(const Topic& topic, std::string_view bytes);

  /// A sensor's moment, once there are no more messages.
  Moment Settled(const std::string& sensor, Moment moment) const;

  /// Keeps only the last seconds of each track.
  void Forget(double seconds);

  /// Transforms of frames that this turns down are known by name alone.
  std::function<bool(const std::string& frame, bool is_static)> keeps_frame;

  const std::map<std::string, SensorTopic>& sensors() const { return sensors_; }
  const std::map<std::string, PoseTopic>& poses() const { return poses_; }
  /// "tf_static" is part of "tf".
  const std::map<std::string, TransformLog>& transforms() const { return transforms_; }

  TransformTree Tree(std::span<const std::string> tf_topics) const;

  /// How many transforms and poses have been kept.
  size_t size() const { return size_; }

 private:
  Moment TakeSensor(const Topic& topic, const Header& header);
  void TakePose(const Topic& topic, const PoseMessage& message);
  void TakeTransforms(const Topic& topic, std::span<const TransformMessage> transforms);

  uint64_t arrival_ = 0;
  size_t size_ = 0;
  std::map<std::string, SensorTopic> sensors_;
  std::map<std::string, PoseTopic> poses_;
  std::map<std::string, TransformLog> transforms_;
};

}  // namespace warpmap::ros
