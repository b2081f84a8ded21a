#pragma once

#include <vector>

#include "client/ros/messages.h"

namespace warpmap::formats::bags {

/// Enough of a laser's messages to calibrate it by, in a bounded memory: stretches of them from all
/// over the recording.
class LaserSample {
 public:
  struct Entry {
    size_t seq = 0;
    size_t stretch = 0;
    ros::SensorMessage message;
  };

  void Add(size_t seq, ros::SensorMessage message);

  const std::vector<Entry>& entries() const { return entries_; }

 private:
  std::vector<Entry> entries_;
  double last_stamp_ = 0;
  size_t spaced_ = 0;  ///< The messages so far that lie far enough apart.
  size_t stride_ = 1;  ///< One of so many stretches is kept.
  size_t bytes_ = 0;
};

}  // namespace warpmap::formats::bags
