#pragma once

#include "server/match/outline.h"
#include "server/match/planar.h"

namespace warpmap::match {

/// What the surfaces that lie within about `tolerance` of each other say of the pose of `moving` in
/// the frame of `target`, linearised at `pose`. It says nothing of a direction that only the noise
/// of the normals would settle, such as a corridor's length. As `redundancy` rises from 0 to 1, far
/// and sparse surfels count for less: their bias does not average out over many views.
Belief Constrain(const Outline& target, const Outline& moving, const Pose& pose, double tolerance,
                 double redundancy = 0);

/// Repeats Constrain() from `start` as the tolerance shrinks. `prior` settles what it leaves open.
/// The result's information is that of the surfaces alone.
Belief Fit(const Outline& target, const Outline& moving, const Pose& start, const Belief& prior,
           double tolerance);

/// Each is counted in surfels of the moving outline.
struct Agreement {
  double total = 0;
  double matched = 0;
  double intruding = 0;     ///< Its surfaces in the target's free space.
  double seen_through = 0;  ///< The target's surfaces in its free space.

  double conflicts() const { return intruding + seen_through; }
  double ConflictShare() const { return Share(conflicts()); }
  double MatchedShare() const { return Share(matched); }
  double Share(double count) const { return count / std::max(total, 1.0); }
};

Agreement Compare(const Outline& target, const Outline& moving, const Pose& pose);

}  // namespace warpmap::match
