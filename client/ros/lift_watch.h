#pragma once

#include <array>
#include <optional>

namespace warpmap::ros {

/// Tells from a robot's places how far lifts and stairs have raised it. Ramps, kerbs and a z that
/// slowly drifts do not count.
class LiftWatch {
 public:
  /// Less than this is no other storey.
  static constexpr double kLeastStorey = 2;

  /// Takes the robot's next x, y and z. Returns the metres above the storey on which it began.
  double Add(double stamp, const std::array<double, 3>& place);

 private:
  struct Mark {
    double stamp;
    std::array<double, 3> place;
  };

  std::optional<Mark> mark_;  ///< Where the stretch began that is being measured.
  double climb_ = 0;          ///< Of the steep stretches since the last storey.
  double level_run_ = 0;      ///< Metres driven since the last steep stretch.
  double storeys_ = 0;        ///< The sum of the climbs that were storeys.
};

}  // namespace warpmap::ros
