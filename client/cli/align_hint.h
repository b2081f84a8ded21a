#pragma once

#include <warpmap/client.h>

#include <string>

#include "client/formats/recording.h"

namespace warpmap::cli {

/// Tells from a recording's covariances whether aligning its scans is likely to help.
class AlignHint {
 public:
  void Add(const formats::RecordedScan& record);

  /// Advice for the user; empty if there is none, or the map aligns itself.
  std::string Advice(const Client& client) const;

 private:
  size_t scans_ = 0;
  size_t unstated_ = 0;
  size_t uncertain_ = 0;
  bool has_no_odometry_ = false;
};

}  // namespace warpmap::cli
