#pragma once

#include <string>
#include <vector>

#include "client/formats/bags/bag_contents.h"
#include "client/formats/recording.h"

namespace warpmap::formats::bags {

/// How a bag's scans are to be placed. It points into the contents that it was made from.
struct TopicChoice {
  const TopicContents* scans = nullptr;
  std::string fixed_frame;
  std::string robot_frame;
  const TopicContents* covariances = nullptr;  ///< Null if there are none to use.
  std::vector<std::string> notes;              ///< Each choice, and the flag that overrides it.
};

/// Makes the choices of docs/formats.md. Where tf does not place the robot, it adds a pose topic to
/// the contents's transforms. A bag that leaves no clear choice is kFailedPrecondition.
Result<TopicChoice> ChooseTopics(BagContents& contents, const ReadOptions& options);

}  // namespace warpmap::formats::bags
