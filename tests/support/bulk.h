#pragma once

#include <warpmap/scan.h>

#include <utility>
#include <vector>

namespace warpmap::test {

/// The same scans with each beam `factor` times, for tests that must fill a disk quickly.
inline std::vector<Scan> Bulky(std::vector<Scan> scans, size_t factor) {
  for (Scan& scan : scans) {
    scan.angle_increment /= static_cast<double>(factor);
    for (const float range : std::exchange(scan.ranges, {})) {
      scan.ranges.insert(scan.ranges.end(), factor, range);
    }
  }
  return scans;
}

}  // namespace warpmap::test
