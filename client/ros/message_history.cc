#include "client/ros/message_history.h"

namespace warpmap::ros {

std::optional<Moment> MessageHistory::Take(const Topic& topic, std::string_view bytes) {
  ++arrival_;
  const MessageKind kind = KindOf(topic);
  if (kind == MessageKind::kTransforms) {
    const auto transforms = DecodeTransforms(topic, bytes);
    if (!transforms) return std::nullopt;
    TakeTransforms(topic, *transforms);
    return Moment{0, arrival_};
  }
  if (IsSensor(kind)) {
    const std::optional<Header> header = DecodeHeader(topic, bytes);
    return header ? std::optional(TakeSensor(topic, *header)) : std::nullopt;
  }
  const std::optional<PoseMessage> pose = DecodePose(topic, bytes);
  if (!pose) return std::nullopt;
  TakePose(topic, *pose);
  return Moment{pose->header.stamp, arrival_};
}

Moment MessageHistory::TakeSensor(const Topic& topic, const Header& header) {
  SensorTopic& sensor = sensors_[std::string(WithoutSlash(topic.name))];
  if (sensor.messages++ == 0) {
    sensor.topic = topic;
    sensor.first_stamp = header.stamp;
  }
  if (sensor.frame.empty()) sensor.frame = header.frame;
  sensor.last_stamp = header.stamp;
  const size_t index = sensor.clock.Add(header.stamp);
  const uint64_t previous = sensor.runs.empty() ? 0 : sensor.runs.rbegin()->second.last_arrival;
  RunSpan& run =
      sensor.runs.try_emplace(index, RunSpan{arrival_, arrival_, previous, index}).first->second;
  run.last_arrival = arrival_;
  Moment moment = {header.stamp, arrival_, run};
  moment.run.last_arrival = UINT64_MAX;
  return moment;
}

Moment MessageHistory::Settled(const std::string& sensor, Moment moment) const {
  const std::map<size_t, RunSpan>& runs = sensors_.at(sensor).runs;
  moment.run.of = runs.size();
  if (moment.run.index + 1 < runs.size())
    moment.run.last_arrival = runs.at(moment.run.index).last_arrival;
  return moment;
}

void MessageHistory::TakePose(const Topic& topic, const PoseMessage& message) {
  PoseTopic& entry = poses_[std::string(WithoutSlash(topic.name))];
  if (entry.messages++ == 0) entry.topic = topic;
  entry.frame = message.header.frame;
  entry.child = message.child;
  Track::Sample sample = {message.header.stamp, message.place, arrival_};
  if (Normalise(sample.place)) entry.poses.Add(sample);
  if (KindOf(topic) != MessageKind::kPose) {
    entry.covariances.Add(
        {sample.stamp, {}, arrival_, std::make_shared<const Covariance>(message.covariance)});
  }
  ++size_;
}

void MessageHistory::TakeTransforms(const Topic& topic,
                                    std::span<const TransformMessage> transforms) {
  constexpr std::string_view kStatic = "_static";
  std::string_view name = WithoutSlash(topic.name);
  const bool is_static = name.ends_with("tf_static");
  if (is_static) name.remove_suffix(kStatic.size());
  TransformLog& log = transforms_[std::string(name)];
  for (const TransformMessage& transform : transforms) {
    if (keeps_frame && !keeps_frame(transform.child, is_static)) {
      log.AddName(transform);
    } else {
      log.Add(transform, is_static, arrival_);
      ++size_;
    }
  }
}

void MessageHistory::Forget(double seconds) {
  for (auto& [name, log] : transforms_) log.Forget(seconds);
  for (auto& [name, topic] : poses_) {
    topic.poses.Forget(seconds);
    topic.covariances.Forget(seconds);
  }
  for (auto& [name, sensor] : sensors_) {
    while (sensor.runs.size() > 2) sensor.runs.erase(sensor.runs.begin());
  }
}

TransformTree MessageHistory::Tree(std::span<const std::string> tf_topics) const {
  std::vector<const TransformLog*> logs;
  for (const std::string& name : tf_topics) logs.push_back(&transforms_.at(name));
  return TransformTree(std::move(logs));
}

}  // namespace warpmap::ros
