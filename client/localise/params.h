#pragma once

// The numbers that shape tracking. Lengths are in metres, and angles in radians.
// server/match/acceptance.h has those that decide whether a fit is believed.

#include <warpmap/motion.h>

#include "server/match/params.h"

namespace warpmap::localise {

using match::Spread;

struct TrackingParams {
  OdometryNoise odometry = {0.1, 0.04, 0.1};  ///< Worse than most wheels.
  /// A fit may always move the robot by about this, so that a parked one follows the map.
  Spread slack = {0.015, 0.003};
  Spread refitted = {0.15, 0.05};      ///< A fit that moves further may have run out of steps.
  Spread after_a_break = {0.3, 0.15};  ///< Deviations that are added once odometry has failed.
  Spread least_hint = {0.5, 0.26};     ///< Deviations of a person's click, as RViz states them.
  int most_hint_waits = 30;  ///< Scans for which a tracked robot waits for the ground at a hint.
  /// Where a fit is poor, the search covers this and so many deviations, up to the widest.
  Spread least_window = {0.5, 0.12};
  double window_deviations = 3;
  double widest_window = 5;
  /// How deep a wall's cells lie behind its face depends on who drew the map. The tracker learns it
  /// at this rate a scan, within so many cells. A wall that seems deeper has been worn away.
  double inset_rate = 0.05;
  double deepest_inset = 0.35;
  /// Conflicts with the map, as a share of a scan. Where the scans also conflict with each other,
  /// so much more than of late is cause for a search, or a break.
  double suspect_conflicts = 0.08;
  double breaking_conflicts = 0.25;
  double usual_conflicts_rate = 0.2;
  Spread guide_apart = {0.2, 0.05};  ///< From here on, the server's pose is tried too.
  Spread guide = {0.1, 0.03};        ///< Its deviations.
  /// With sound odometry and a position this sure, the search waits until the scans have fitted
  /// poorly for so many seconds and scans. If the map then contradicts them, the robot is lost.
  double sure_deviation = 0.15;
  double misfit_seconds = 2;
  int misfit_scans = 5;
  double most_deviation = 2;           ///< Beyond this one of its position, it is adrift.
  double least_hits_seen_through = 3;  ///< For something in the map to have gone.
};
inline constexpr TrackingParams kTracking;

/// Checking odometry against the scans.
struct OdometryWatchParams {
  /// No robot drives further than this, and so many metres a second.
  double longest_step = 1;
  double top_speed = 5;
  double least_reset = 0.3;  ///< A longer step that ends exactly at zero is a restart.
  /// A scan is compared with an earlier one, until the robot is this far from it, or it is so old.
  Spread keyframe_spacing = {0.3, 0.3};
  double keyframe_seconds = 2;
  double changed_conflicts = 0.05;   ///< The share of conflicts from which something has moved.
  double searched_conflicts = 0.15;  ///< With a larger share, a better step is searched for,
  Spread window = {0.7, 0.5};        ///< this far from the reported one.
  Spread slip = {0.3, 0.25};         ///< One that is further off than this is a break,
  double slip_lead = 0.15;           ///< if it scores so much more.
};
inline constexpr OdometryWatchParams kOdometryWatch;

/// How fast the published correction follows the tracked one.
struct SmoothingParams {
  Spread speed = {0.3, 0.15};  ///< In a second,
  double share_of_step = 0.1;  ///< and this much of the robot's own motion on top.
  Spread leap = {0.5, 0.25};   ///< To creep further would leave the robot wrong for too long.
};
inline constexpr SmoothingParams kSmoothing;

}  // namespace warpmap::localise
