#pragma once

#include <warpmap/scan.h>

#include <string>

namespace warpmap::bridge {

/// One sensor, in one run of its clock.
struct Channel {
  std::string topic;
  size_t run = 0;
  bool one_of_several = false;
  bool on_odometry = false;  ///< Whether its poses are in an odometry frame.
};

/// What the localiser makes of a scan. The defaults leave it as it is.
struct Placing {
  bool is_withheld = false;   ///< The robot is not known to be where its pose says.
  Pose frame{};               ///< Goes before its pose.
  std::string drive{};        ///< Goes after its drive's name.
  bool outdates_map = false;  ///< Its beams pass through something that the map has.
};

struct PlacedScan {
  Scan scan;
  Channel channel;
  Placing placing{};
};

/// What the server has made of the scans of one drive so far.
struct DriveNews {
  std::optional<Pose> correction{};  ///< See SourceInfo.
  bool is_held = false;
  bool takes_scans = true;
};

}  // namespace warpmap::bridge
