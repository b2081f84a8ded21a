#pragma once

namespace warpmap {

/// When a laser takes its beams: seconds from a scan's stamp to the first and the last of its
/// ranges, by the clock of the poses. Where the last is the earlier, the sweep runs backwards.
struct SweepTiming {
  double first_beam = 0;
  double last_beam = 0;

  double duration() const { return last_beam - first_beam; }

  bool operator==(const SweepTiming&) const = default;
};

}  // namespace warpmap
