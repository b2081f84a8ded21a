#pragma once

#include <warpmap/scan.h>

#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <string>

namespace warpmap::formats {

/// Finds the value that a log writes for "no return", which its header often misstates. It shows as
/// a spike at the top of the ranges: real hits thin out with distance, and do not pile up.
class NoReturnFinder {
 public:
  struct Finding {
    float threshold = 0;  ///< Ranges from here up are no return.
    double share = 0;     ///< Of all ranges.

    std::string Describe() const;
  };

  void Add(std::span<const float> ranges);

  /// Only the ranges that the scan itself takes for hits.
  void AddHits(const Scan& scan);

  /// Absent if the ranges show no such spike.
  std::optional<Finding> Find() const;

  /// Only a spike just under a message's own `range_max`, as some ROS drivers write.
  std::optional<Finding> FindJustUnder(float range_max) const;

 private:
  uint64_t Count(int32_t first_bin, int32_t last_bin) const;

  std::map<int32_t, uint64_t> bins_;
  uint64_t total_ = 0;
};

/// Sets the scan's `range_max` from the finding. Without one, the header's value stands if it has
/// one, as it may be right and too rarely reached to show.
void ApplyNoReturn(const std::optional<NoReturnFinder::Finding>& finding, Scan& scan);

}  // namespace warpmap::formats
