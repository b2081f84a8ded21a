#pragma once

#include <map>
#include <set>

#include "client/formats/bags/bag.h"
#include "client/formats/bags/laser_sample.h"
#include "client/formats/no_return.h"
#include "client/ros/message_history.h"

namespace warpmap::formats::bags {

struct TopicContents {
  Topic topic;
  size_t messages = 0;

  // For sensors:
  std::vector<std::optional<ros::Moment>> moments;  ///< Of each message.
  float range_max = 0;
  NoReturnFinder no_return;
  LaserSample sample;
};

/// What a first reading of a bag finds: all that is needed to place its scans, but not the scans.
struct BagContents {
  std::map<std::string, TopicContents> topics;  ///< By name, without a leading slash.
  ros::MessageHistory history;
  std::set<std::string> warnings;
};

Result<BagContents> ReadBagContents(Input& input);

}  // namespace warpmap::formats::bags
