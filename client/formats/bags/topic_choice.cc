#include "client/formats/bags/topic_choice.h"

#include <fmt/format.h>

#include <algorithm>

#include "common/support/errors.h"
#include "common/support/text.h"

namespace warpmap::formats::ros {
namespace {

using Topics = std::vector<const TopicSurvey*>;

template <typename... Args>
Error NoChoice(fmt::format_string<Args...> format, Args&&... args) {
  return MakeError(ErrorCode::kFailedPrecondition, format, std::forward<Args>(args)...);
}

/// Without its namespace.
std::string_view BaseName(std::string_view name) { return name.substr(name.rfind('/') + 1); }

/// The busiest first.
Topics TopicsOf(const BagSurvey& survey, MessageKind kind) {
  Topics topics;
  for (const auto& [name, entry] : survey.topics) {
    if (KindOf(entry.topic) == kind) topics.push_back(&entry);
  }
  std::stable_sort(topics.begin(), topics.end(),
                   [](const auto* a, const auto* b) { return a->messages > b->messages; });
  return topics;
}

std::string ListTopics(const Topics& topics) {
  std::vector<std::string> names;
  for (const TopicSurvey* entry : topics) {
    names.push_back(fmt::format("{} ({} messages)", Escaped(entry->topic.name), entry->messages));
  }
  return names.empty() ? "none" : fmt::format("{}", fmt::join(names, ", "));
}

const TopicSurvey* Named(const Topics& topics, std::string_view name) {
  for (const TopicSurvey* entry : topics) {
    if (WithoutSlash(entry->topic.name) == WithoutSlash(name)) return entry;
  }
  return nullptr;
}

Result<const TopicSurvey*> Demand(const Topics& topics, const std::string& name,
                                  std::string_view flag) {
  if (const TopicSurvey* entry = Named(topics, name)) return entry;
  return NoChoice("{} is {}, but the topics that fit are: {}", flag, Quoted(name),
                  ListTopics(topics));
}

Result<const TopicSurvey*> ChooseScans(const BagSurvey& survey, const ReadOptions& options) {
  const Topics lasers = TopicsOf(survey, MessageKind::kLaserScan);
  if (lasers.empty()) {
    return NoChoice("it holds no scans: none of its {} topics is a sensor_msgs/LaserScan",
                    survey.topics.size());
  }
  if (!options.topic.empty()) return Demand(lasers, options.topic, "--topic");
  if (const TopicSurvey* usual = Named(lasers, "scan")) return usual;
  if (lasers.size() == 1) return lasers[0];
  return NoChoice("it has several scan topics: {}. Choose one with --topic", ListTopics(lasers));
}

/// Localisers' poses, and with `odometry` that too. /initialpose is a person's guess, not a result.
Topics PoseTopics(const BagSurvey& survey, bool odometry) {
  Topics topics = TopicsOf(survey, MessageKind::kPoseWithCovariance);
  std::stable_partition(topics.begin(), topics.end(), [](const auto* entry) {
    return BaseName(entry->topic.name) == "amcl_pose";
  });
  if (odometry) {
    const Topics more = TopicsOf(survey, MessageKind::kOdometry);
    topics.insert(topics.begin(), more.begin(), more.end());
  }
  std::erase_if(topics, [](const auto* entry) {
    return entry->poses.empty() || BaseName(entry->topic.name) == "initialpose";
  });
  return topics;
}

/// Empty if tf holds the sensor in nothing that stands still while the robot moves.
std::string ChooseFixedFrame(const TransformTree& tree, const std::string& sensor) {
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

Status PlaceByPoseTopic(BagSurvey& survey, BagPlan& plan) {
  const Topics candidates = PoseTopics(survey, true);
  const std::string root = survey.transforms.Ancestry(plan.scans->frame).back();
  if (candidates.empty()) {
    return NoChoice(
        "its scans have no poses: tf leads from {} no further than {}, and there is no "
        "odometry topic",
        Quoted(plan.scans->frame), Quoted(root));
  }
  plan.fixed_frame = "(poses)";
  for (const PoseMessage& pose : candidates[0]->poses) {
    survey.transforms.Add({{pose.header.stamp, plan.fixed_frame}, root, pose.place}, false);
  }
  plan.robot_frame = root;
  plan.notes.push_back(fmt::format("poses: {}, taken as those of frame {}, as tf has none",
                                   Escaped(candidates[0]->topic.name), Quoted(root)));
  return {};
}

Status ChooseFrames(BagSurvey& survey, const ReadOptions& options, BagPlan& plan) {
  const TransformTree& tree = survey.transforms;
  const std::string& sensor = plan.scans->frame;
  const std::vector<std::string> relatives = tree.Relatives(sensor);
  for (const std::string& asked : {options.fixed_frame, options.robot_frame}) {
    if (!asked.empty() &&
        std::count(relatives.begin(), relatives.end(), WithoutSlash(asked)) == 0) {
      return NoChoice("tf does not tie frame {} to the scans. It ties: {}", Quoted(asked),
                      Escaped(fmt::format("{}", fmt::join(relatives, ", "))));
    }
  }
  plan.fixed_frame = options.fixed_frame.empty() ? ChooseFixedFrame(tree, sensor)
                                                 : std::string(WithoutSlash(options.fixed_frame));
  if (plan.fixed_frame.empty()) return PlaceByPoseTopic(survey, plan);

  // The robot is its base if it has one, and else the first frame that moves.
  const std::vector<std::string> chain = tree.Ancestry(sensor);
  auto robot = std::find_if(chain.begin(), chain.end(), [](const std::string& frame) {
    return BaseName(frame) == "base_link" || BaseName(frame) == "base_footprint";
  });
  if (robot == chain.end()) {
    robot = std::find_if(chain.begin(), chain.end(), [&](const auto& f) { return tree.Moves(f); });
  }
  plan.robot_frame = robot == chain.end() ? sensor : *robot;
  if (!options.robot_frame.empty()) plan.robot_frame = WithoutSlash(options.robot_frame);
  plan.notes.push_back(
      fmt::format("poses: tf, of {} in {} (--robot-frame and --fixed-frame override)",
                  Quoted(plan.robot_frame), Quoted(plan.fixed_frame)));
  return {};
}

Status ChooseCovariances(const BagSurvey& survey, const ReadOptions& options, BagPlan& plan) {
  if (options.covariance || options.odometry_noise || options.covariance_topic == "none") return {};
  if (!options.covariance_topic.empty()) {
    WARPMAP_ASSIGN(plan.covariances, Demand(PoseTopics(survey, true), options.covariance_topic,
                                            "--covariance-topic"));
  } else if (const Topics localisers = PoseTopics(survey, false); !localisers.empty()) {
    plan.covariances = localisers[0];
  }
  plan.notes.push_back(plan.covariances != nullptr
                           ? fmt::format("covariance: {} (--covariance-topic overrides)",
                                         Escaped(plan.covariances->topic.name))
                           : "covariance: none, so poses count as exact (see --covariance-topic "
                             "and --odometry-noise)");
  return {};
}

}  // namespace

Result<BagPlan> PlanBag(BagSurvey& survey, const ReadOptions& options) {
  BagPlan plan;
  WARPMAP_ASSIGN(plan.scans, ChooseScans(survey, options));
  plan.notes.push_back(fmt::format("scans: {} in frame {} (--topic overrides)",
                                   ListTopics({plan.scans}), Quoted(plan.scans->frame)));
  WARPMAP_TRY(ChooseFrames(survey, options, plan));
  WARPMAP_TRY(ChooseCovariances(survey, options, plan));
  return plan;
}

}  // namespace warpmap::formats::ros
