#pragma once

#include <warpmap/motion.h>

#include "client/localise/ground.h"
#include "client/localise/odometry_watch.h"

namespace warpmap::match {
struct Sighting;
}

namespace warpmap::localise {

struct MapFit;

enum class State {
  kSearching,  ///< The robot has not been found yet.
  kTracking,
  kAdrift,  ///< It has driven too far on odometry alone.
  kLost,    ///< It is not where it was believed to be.
};

/// What one scan has shown.
struct Fix {
  enum class Hint { kNone, kTaken, kTakenInDoubt, kRefused, kUnchecked };

  State state = State::kSearching;
  UncertainPose robot{};       ///< In the map's frame. This and the next hold while it is tracked.
  Pose correction{};           ///< Where the odometry's frame lies in the map.
  bool is_break = false;       ///< The odometry failed between the scan before and this one.
  bool is_suspect = false;     ///< It may have failed, as the scan suddenly fits less well.
  double usual_conflicts = 0;  ///< The share of the hits that conflicted with the map before.
  Hint hint = Hint::kNone;
  double matched_share = 0;   ///< Of its hits, on the map's walls.
  bool outdates_map = false;  ///< It fits well, and passes through something that the map has.
};

/// Follows a robot through a map by fitting each scan to it. It searches only near its belief, and
/// must be told where to begin.
class Tracker {
 public:
  /// The robot was at `robot` in the map, when it was at `odometry` by its own count.
  void Begin(const UncertainPose& robot, const Pose& odometry);

  /// Drops the belief as wrong.
  void Forget();

  /// The robot is said to be about there now. The next scan that comes with ground decides.
  void Suggest(const UncertainPose& hint);

  /// Where the ground for the next scan must lie. Nothing while no place is known.
  std::optional<Point> Focus() const;

  /// Takes a scan at its odometry's pose. Without ground, the odometry alone carries the robot.
  /// `guide` is another's correction, which is followed where the scan allows.
  Fix Track(const std::string& sensor, const Scan& scan, const Ground* ground,
            const std::optional<Pose>& guide = {});

 private:
  /// Where the robot was, and where its odometry said at that time.
  struct Belief {
    UncertainPose robot;
    Pose odometry;
  };

  static void Carry(Belief& belief, const Pose& odometry);
  void Break(Fix& fix);
  void TakeHint(const Ground& ground, const match::Sighting& sighting, Belief hint, Fix& fix);
  void Refit(const Ground& ground, const match::Sighting& sighting, const Scan& scan,
             bool has_changed, const std::optional<Pose>& guide, Fix& fix);
  bool HasLongMisfitted(double stamp) const;
  /// Each returns whether the fit is to be believed.
  bool Follow(const MapFit& fit, double stamp);
  bool Recover(const MapFit& fit, bool is_as_reported);

  OdometryWatch watch_;
  State state_ = State::kSearching;
  std::optional<Belief> belief_;
  std::optional<Belief> hint_;
  int hint_waits_ = 0;
  std::optional<Pose> odometry_;  ///< Of the last scan.
  double inset_ = 0;              ///< Metres from a wall's face to the middle of its cells.
  double usual_conflicts_ = 0;
  int misfits_ = 0;  ///< Scans on known ground since the last that fitted fairly.
  double misfit_since_ = 0;
};

}  // namespace warpmap::localise
