#pragma once

#include <string>

namespace warpmap::ros {

struct Topic {
  std::string name;
  std::string type;      ///< As its bag or publisher spells it.
  std::string encoding;  ///< "ros1", "cdr", or one that is not ROS's.
};

}  // namespace warpmap::ros
