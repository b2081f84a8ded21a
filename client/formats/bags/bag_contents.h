#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "client/formats/bags/bag.h"
#include "client/formats/no_return.h"
#include "client/ros/transform_tree.h"

namespace warpmap::formats::bags {

struct TopicContents {
  Topic topic;
  size_t messages = 0;
  // For scans:
  std::string frame;  ///< Of the first.
  float range_max = 0;
  NoReturnFinder no_return;
  /// For poses and odometry, by stamp.
  std::vector<ros::PoseMessage> poses;
};

/// What a first reading of a bag finds: all that is needed to place its scans, but not the scans.
struct BagContents {
  std::map<std::string, TopicContents> topics;  ///< By name, without a leading slash.
  ros::TransformTree transforms;
  std::set<std::string> warnings;
};

Result<BagContents> ReadBagContents(Input& input);

}  // namespace warpmap::formats::bags
