#include "client/bridge/correction_publisher.h"

#include <algorithm>

#include "client/bridge/outgoing_messages.h"
#include "client/bridge/stored_source.h"
#include "common/support/errors.h"
#include "common/support/text.h"

namespace warpmap::bridge {
namespace {

/// Seconds by which it is dated ahead, as AMCL's is, so that a lookup at the present succeeds.
constexpr double kPostdating = 1;

/// The topic that places the robot, or else the usual one.
std::string TfTopicOf(const ros::MessageHistory& history, const ros::ScanSetup& setup) {
  for (const std::string& topic : setup.tf_topics) {
    if (history.transforms().at(topic).children().contains(setup.robot_frame)) return topic;
  }
  return setup.tf_topics.empty() ? "tf" : setup.tf_topics[0];
}

}  // namespace

Status CorrectionPublisher::Publish(const ScanIntake& intake, const ros::Header& map,
                                    const std::string& source, const MapInfo& info) {
  if (std::exchange(last_stamp_, map.stamp) == map.stamp) return {};
  const ros::ScanSetup& setup = *intake.setup();
  const std::string& odometry = setup.pose_frame;
  if (odometry.empty() || odometry == map.frame) {
    return Invalid("--publish-tf needs poses in an odometry frame, but they are in {}",
                   Quoted(map.frame));
  }
  if (!writer_) {
    const std::string topic = TfTopicOf(intake.history(), setup);
    WARPMAP_ASSIGN(writer_, graph_.Advertise(topic, kTransformsType, false));
    Log::Say(fmt::format("publishing the correction from {} to {} on /{}", Quoted(map.frame),
                         Quoted(odometry), Escaped(topic)));
  }
  if (const auto* rival = intake.history().Tree(setup.tf_topics).Find(odometry)) {
    const size_t messages = rival->parents.at(rival->parent).count;
    if (std::exchange(rivals_messages_, messages) != messages) {
      log_.Warn("rival tf", fmt::format("something else publishes {} to {} too, so the robot will "
                                        "leap about. Stop it, or leave out --publish-tf",
                                        Quoted(rival->parent), Quoted(odometry)));
    }
  }
  if (const auto live = info.settings.find("align.live");
      live != info.settings.end() && live->second != "true") {
    log_.Warn("not live",
              "the correction does not follow the robot, as the map has no live alignment. Run "
              "`warpmap rebuild --set align.live=true`");
  }
  const Pose correction = StoredSource(info, source).correction.value_or(Pose{});
  const Status written =
      writer_->Write(EncodeTransform({map.stamp + kPostdating, map.frame}, odometry, correction));
  if (!written) log_.Warn("tf", written.error().message);
  return {};
}

}  // namespace warpmap::bridge
