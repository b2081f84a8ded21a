#include "client/formats/bags/bag_contents.h"

#include <algorithm>

#include "common/support/errors.h"
#include "common/support/text.h"

namespace warpmap::formats::bags {
namespace {

/// At about 100 bytes each. Beyond it, only those that lead to a sensor are kept.
constexpr size_t kComfortableTransforms = 2'000'000;
constexpr size_t kMostKept = 30'000'000;

void SurveyLaser(const Topic& topic, std::string_view bytes, TopicContents& entry) {
  Result<ros::SensorMessage> laser = ros::DecodeSensor(topic, bytes);
  if (!laser) return;
  entry.range_max = laser->scan.range_max;
  entry.no_return.AddHits(laser->scan);
  entry.sample.Add(entry.moments.size() - 1, std::move(*laser));
}

Status Gather(Input& input, BagContents& contents) {
  const auto entry_of = [&](const Topic& topic) -> TopicContents& {
    return contents.topics[std::string(ros::WithoutSlash(topic.name))];
  };
  const auto wants = [&](const Topic& topic) {
    TopicContents& entry = entry_of(topic);
    if (entry.messages++ == 0) entry.topic = topic;
    return ros::KindOf(topic) != ros::MessageKind::kOther;
  };
  const auto take = [&](const Topic& topic, uint64_t, std::string_view bytes) -> Status {
    const std::optional<ros::Moment> moment = contents.history.Take(topic, bytes);
    if (const ros::MessageKind kind = ros::KindOf(topic); ros::IsSensor(kind)) {
      // A bad scan is reported when its turn comes.
      entry_of(topic).moments.push_back(moment);
      if (!ros::IsCloud(kind)) SurveyLaser(topic, bytes, entry_of(topic));
    } else if (!moment) {
      contents.warnings.insert(
          fmt::format("some messages on {} cannot be decoded", Quoted(topic.name)));
    }
    if (contents.history.size() <= kMostKept) return {};
    return Invalid("{} has more than the limit of {} poses. Split it", input.name(), kMostKept);
  };
  Status read =
      ReadBag(input, {wants, take, [&](const std::string& w) { contents.warnings.insert(w); }});
  contents.history.keeps_frame = nullptr;
  return read;
}

/// The frames on the way from any sensor, base or map to its root.
std::set<std::string> NeededFrames(const ros::MessageHistory& history) {
  std::vector<std::string> tf_topics;
  for (const auto& [name, log] : history.transforms()) tf_topics.push_back(name);
  std::set<std::string> needed;
  for (size_t turn = 0; turn < tf_topics.size(); ++turn) {
    const ros::TransformTree tree = history.Tree(tf_topics);
    std::vector<std::string> starts = tree.Frames();
    std::erase_if(starts, [](const auto& frame) {
      return !ros::IsBaseFrame(frame) && !ros::IsMapFrame(frame);
    });
    for (const auto& [name, sensor] : history.sensors()) starts.push_back(sensor.frame);
    for (const std::string& start : starts) {
      for (const std::string& frame : tree.Ancestry(start)) needed.insert(frame);
    }
    std::rotate(tf_topics.begin(), tf_topics.begin() + 1, tf_topics.end());
  }
  return needed;
}

}  // namespace

Result<BagContents> ReadBagContents(Input& input) {
  BagContents contents;
  contents.history.keeps_frame = [&](const std::string&, bool) {
    return contents.history.size() < kComfortableTransforms;
  };
  WARPMAP_TRY(Gather(input, contents));
  if (contents.history.size() < kComfortableTransforms) return contents;
  const std::set<std::string> needed = NeededFrames(contents.history);
  contents = {};
  contents.history.keeps_frame = [&](const std::string& frame, bool is_static) {
    return is_static || needed.contains(frame);
  };
  WARPMAP_TRY(Gather(input, contents));
  return contents;
}

}  // namespace warpmap::formats::bags
