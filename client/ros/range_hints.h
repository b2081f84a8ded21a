#pragma once

#include <warpmap/scan.h>

#include <cstdint>
#include <string>
#include <vector>

namespace warpmap::ros {

/// Watches scans for ranges that do not mean what they seem to, and names the cure.
class RangeHints {
 public:
  void Add(const Scan& scan);

  std::vector<std::string> Hints() const;

 private:
  uint64_t beams_ = 0;
  uint64_t no_return_ = 0;
  uint64_t zeros_ = 0;
  uint64_t at_top_ = 0;     ///< Hits within 2% of `range_max`.
  uint64_t below_top_ = 0;  ///< Hits in the 10% below those.
  float lowest_at_top_ = 0;
};

}  // namespace warpmap::ros
