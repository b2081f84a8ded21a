#pragma once

#include <warpmap/scan.h>

#include <optional>
#include <vector>

namespace warpmap::bridge {

struct ChangeParams {
  double rest_distance = 0.03;  ///< Metres and radians within which a robot counts as parked.
  double rest_angle = 0.02;
  float furthest = 10;          ///< Metres. Changes beyond are not looked for.
  float least_depth = 0.3F;     ///< Metres by which a beam must change,
  float steady_within = 0.15F;  ///< and then stay,
  double least_seconds = 0.5;   ///< for this long, which a passer-by does not,
  int least_scans = 3;          ///< and so many scans.
  double least_width = 0.25;    ///< Metres that neighbouring changed beams must span.
  /// The same for so many seconds after a change, so that a sliding door is followed to its end.
  double least_further_width = 0.05;
  double further_seconds = 5;
  double most_changed_share = 0.75;  ///< Of the beams. With more, the robot has been moved.
  /// By default, the map takes 30 to 50 scans to turn a sure wall into free floor.
  double scans_a_change = 60;
  double scans_a_second = 40;
  /// Where things never stop changing, scans are saved up at this rate, and up to so many.
  double saved_a_second = 2;
  double most_saved = 300;
};
inline constexpr ChangeParams kChange;

/// Notices when the scene before a parked robot changes, as when a door opens, and says how many
/// scans the map then needs. For one sensor.
class ChangeWatch {
 public:
  /// Takes each scan in turn. `outdates_map` says that the map is known to differ from it, which
  /// counts as a change once in each stop. Returns how often to send it for a change's sake.
  size_t CopiesDue(const Scan& scan, bool outdates_map);

  void NoteSent(size_t copies);

  /// Whether the map is still owed scans of a change.
  bool is_owing() const { return owed_ > 0; }
  void Abandon() { owed_ = 0; }

 private:
  struct Beam {
    std::optional<float> known{};  ///< The range that the map has been told of.
    float latest = 0;              ///< Another one, which has lasted
    double since = 0;              ///< since this stamp,
    int scans = 0;                 ///< for so many scans.
  };

  bool SeesChange(const Scan& scan);

  std::optional<Pose> parked_at_;
  double parked_since_ = 0;
  bool has_checked_map_ = false;
  std::vector<Beam> beams_;
  std::optional<double> changed_at_;
  double last_stamp_ = 0;
  double owed_ = 0;
  double saved_ = kChange.most_saved;
};

}  // namespace warpmap::bridge
