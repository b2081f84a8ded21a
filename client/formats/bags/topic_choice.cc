#include "client/formats/bags/topic_choice.h"

#include <fmt/format.h>

#include <algorithm>

#include "common/support/errors.h"
#include "common/support/text.h"

namespace warpmap::formats::bags {
namespace {

using Topics = std::vector<const TopicContents*>;

template <typename... Args>
Error NoChoice(fmt::format_string<Args...> format, Args&&... args) {
  return MakeError(ErrorCode::kFailedPrecondition, format, std::forward<Args>(args)...);
}

/// Without its namespace.
std::string_view BaseName(std::string_view name) { return name.substr(name.rfind('/') + 1); }

/// The busiest first.
Topics TopicsOf(const BagContents& contents, ros::MessageKind kind) {
  Topics topics;
  for (const auto& [name, entry] : contents.topics) {
    if (ros::KindOf(entry.topic) == kind) topics.push_back(&entry);
  }
  std::stable_sort(topics.begin(), topics.end(),
                   [](const auto* a, const auto* b) { return a->messages > b->messages; });
  return topics;
}

std::string ListTopics(const Topics& topics) {
  std::vector<std::string> names;
  for (const TopicContents* entry : topics) {
    names.push_back(fmt::format("{} ({} messages)", Escaped(entry->topic.name), entry->messages));
  }
  return names.empty() ? "none" : fmt::format("{}", fmt::join(names, ", "));
}

const TopicContents* Named(const Topics& topics, std::string_view name) {
  for (const TopicContents* entry : topics) {
    if (ros::WithoutSlash(entry->topic.name) == ros::WithoutSlash(name)) return entry;
  }
  return nullptr;
}

Result<const TopicContents*> Demand(const Topics& topics, const std::string& name,
                                    std::string_view flag) {
  if (const TopicContents* entry = Named(topics, name)) return entry;
  return NoChoice("{} is {}, but the topics that fit are: {}", flag, Quoted(name),
                  ListTopics(topics));
}

Result<const TopicContents*> ChooseScans(const BagContents& contents, const ReadOptions& options) {
  const Topics lasers = TopicsOf(contents, ros::MessageKind::kLaserScan);
  if (lasers.empty()) {
    return NoChoice("it holds no scans: none of its {} topics is a sensor_msgs/LaserScan",
                    contents.topics.size());
  }
  if (!options.topic.empty()) return Demand(lasers, options.topic, "--topic");
  if (const TopicContents* usual = Named(lasers, "scan")) return usual;
  if (lasers.size() == 1) return lasers[0];
  return NoChoice("it has several scan topics: {}. Choose one with --topic", ListTopics(lasers));
}

/// Localisers' poses, and with `odometry` that too. /initialpose is a person's guess, not a result.
Topics PoseTopics(const BagContents& contents, bool odometry) {
  Topics topics = TopicsOf(contents, ros::MessageKind::kPoseWithCovariance);
  std::stable_partition(topics.begin(), topics.end(), [](const auto* entry) {
    return BaseName(entry->topic.name) == "amcl_pose";
  });
  if (odometry) {
    const Topics more = TopicsOf(contents, ros::MessageKind::kOdometry);
    topics.insert(topics.begin(), more.begin(), more.end());
  }
  std::erase_if(topics, [](const auto* entry) {
    return entry->poses.empty() || BaseName(entry->topic.name) == "initialpose";
  });
  return topics;
}

/// Empty if tf holds the sensor in nothing that stands still while the robot moves.
std::string ChooseFixedFrame(const ros::TransformTree& tree, const std::string& sensor) {
  const std::vector<std::string> relatives = tree.Relatives(sensor);
  for (const std::string_view wanted : {"map", "odom", "odom_combined", "world"}) {
    for (const std::string& frame : relatives) {
      if (BaseName(frame) == wanted) return frame;
    }
  }
  const std::vector<std::string> chain = tree.Ancestry(sensor);
  const bool moves =
      std::any_of(chain.begin(), chain.end(), [&](const auto& f) { return tree.Moves(f); });
  return moves ? chain.back() : "";
}

Status PlaceByPoseTopic(BagContents& contents, TopicChoice& choice) {
  const Topics candidates = PoseTopics(contents, true);
  const std::string root = contents.transforms.Ancestry(choice.scans->frame).back();
  if (candidates.empty()) {
    return NoChoice(
        "its scans have no poses: tf leads from {} no further than {}, and there is no "
        "odometry topic",
        Quoted(choice.scans->frame), Quoted(root));
  }
  choice.fixed_frame = "(poses)";
  for (const ros::PoseMessage& pose : candidates[0]->poses) {
    contents.transforms.Add({{pose.header.stamp, choice.fixed_frame}, root, pose.place}, false);
  }
  choice.robot_frame = root;
  choice.notes.push_back(fmt::format("poses: {}, taken as those of frame {}, as tf has none",
                                     Escaped(candidates[0]->topic.name), Quoted(root)));
  return {};
}

Status ChooseFrames(BagContents& contents, const ReadOptions& options, TopicChoice& choice) {
  const ros::TransformTree& tree = contents.transforms;
  const std::string& sensor = choice.scans->frame;
  const std::vector<std::string> relatives = tree.Relatives(sensor);
  for (const std::string& asked : {options.fixed_frame, options.robot_frame}) {
    if (!asked.empty() &&
        std::count(relatives.begin(), relatives.end(), ros::WithoutSlash(asked)) == 0) {
      return NoChoice("tf does not tie frame {} to the scans. It ties: {}", Quoted(asked),
                      Escaped(fmt::format("{}", fmt::join(relatives, ", "))));
    }
  }
  choice.fixed_frame = options.fixed_frame.empty()
                           ? ChooseFixedFrame(tree, sensor)
                           : std::string(ros::WithoutSlash(options.fixed_frame));
  if (choice.fixed_frame.empty()) return PlaceByPoseTopic(contents, choice);

  // The robot is its base if it has one, and else the first frame that moves.
  const std::vector<std::string> chain = tree.Ancestry(sensor);
  auto robot = std::find_if(chain.begin(), chain.end(), [](const std::string& frame) {
    return BaseName(frame) == "base_link" || BaseName(frame) == "base_footprint";
  });
  if (robot == chain.end()) {
    robot = std::find_if(chain.begin(), chain.end(), [&](const auto& f) { return tree.Moves(f); });
  }
  choice.robot_frame = robot == chain.end() ? sensor : *robot;
  if (!options.robot_frame.empty()) choice.robot_frame = ros::WithoutSlash(options.robot_frame);
  choice.notes.push_back(
      fmt::format("poses: tf, of {} in {} (--robot-frame and --fixed-frame override)",
                  Quoted(choice.robot_frame), Quoted(choice.fixed_frame)));
  return {};
}

Status ChooseCovariances(const BagContents& contents, const ReadOptions& options,
                         TopicChoice& choice) {
  if (options.covariance || options.odometry_noise || options.covariance_topic == "none") return {};
  if (!options.covariance_topic.empty()) {
    WARPMAP_ASSIGN(choice.covariances, Demand(PoseTopics(contents, true), options.covariance_topic,
                                              "--covariance-topic"));
  } else if (const Topics localisers = PoseTopics(contents, false); !localisers.empty()) {
    choice.covariances = localisers[0];
  }
  choice.notes.push_back(choice.covariances != nullptr
                             ? fmt::format("covariance: {} (--covariance-topic overrides)",
                                           Escaped(choice.covariances->topic.name))
                             : "covariance: none, so poses count as exact (see --covariance-topic "
                               "and --odometry-noise)");
  return {};
}

}  // namespace

Result<TopicChoice> ChooseTopics(BagContents& contents, const ReadOptions& options) {
  TopicChoice choice;
  WARPMAP_ASSIGN(choice.scans, ChooseScans(contents, options));
  choice.notes.push_back(fmt::format("scans: {} in frame {} (--topic overrides)",
                                     ListTopics({choice.scans}), Quoted(choice.scans->frame)));
  WARPMAP_TRY(ChooseFrames(contents, options, choice));
  WARPMAP_TRY(ChooseCovariances(contents, options, choice));
  return choice;
}

}  // namespace warpmap::formats::bags
