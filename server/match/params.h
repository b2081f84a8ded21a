#pragma once

// The numbers that shape a match. Lengths are in metres, and angles in radians. A share is of a
// scan's surfels. acceptance.h has those that decide whether a match is believed.

#include <cstddef>

namespace warpmap::match {

/// A covariance in brief: the deviation of the position in its worst direction, and of the yaw.
/// Also a pair of limits on the two.
struct Spread {
  double position = 0;
  double yaw = 0;
};

/// When a pose counts as unknown, and when as settled.
struct CertaintyParams {
  Spread ignorance = {10, 2};  ///< Deviations of a pose of which nothing is known.
  Spread firm = {0.1, 0.05};   ///< Deviations below which a pose is settled in every direction.
};
inline constexpr CertaintyParams kCertainty;

/// How hits become surfels.
struct OutlineParams {
  double furthest_hit = 50;
  double same_hit = 0.01;  ///< A hit this near the last one is dropped.
  double surfel_spacing = 0.08;
  size_t most_surfels = 400;
  /// A normal comes from the hits within this distance, or else from the next one on either side.
  double normal_reach = 0.2;
  size_t most_neighbours = 24;  ///< Hits on each side that a normal comes from.
  double widest_gap_in_a_wall = 1.2;
  double roughest_line = 0.03;      ///< The deviation of hits across their line.
  double most_share_across = 0.08;  ///< Of the hits' scatter, for them to lie on a line.
  double post_stands_out = 0.3;     ///< How much nearer a post is than both of its neighbours.
  /// A straight stretch of surfels that is shorter than this may be on a person.
  double shortest_wall = 0.7;
  float straight_within = 0.06F;     ///< How far a surfel may lie off the line of the one before.
  float straight_agreement = 0.93F;  ///< The cosine between its normal and the first one's.
  float submap_cell = 0.1F;          ///< A submap keeps one surfel for each cell and facing.
  double focus_range = 6;            ///< For the focus, further surfels count as this far.
};
inline constexpr OutlineParams kOutline;

/// Where a scan shows free space.
struct FreeSpaceParams {
  size_t directions = 400;       ///< In a full turn.
  double widest_beam_gap = 0.1;  ///< Radians. Beams further apart clear nothing between them.
  double fill_step = 0.009;      ///< Radians between the directions filled in between two beams.
  float share_of_range = 0.98F;  ///< A beam clears this share of its range,
  float margin = 0.2F;           ///< less this distance.
  double same_height = 0.1;      ///< Beams say nothing of a surface seen at another height.
};
inline constexpr FreeSpaceParams kFreeSpace;

/// The point-to-line fit of two outlines.
struct FitParams {
  /// Surfaces further apart than this count as different ones, once poses have settled.
  double finest_tolerance = 0.05;
  /// The same for a wall that was traced in cells. Both walls of a corridor may lie too deep, and
  /// a finer fit would cling to one of them.
  double cells_tolerance = 0.15;
  float least_normal_agreement = 0.8F;  ///< The cosine of 37 degrees.
  float least_horizon = 0.3F;           ///< How far a counterpart is looked for,
  double horizon_in_tolerances = 2.5;   ///< or this, if it is more.
  size_t most_compared = 400;           ///< Surfels.
  double least_surfels = 6;             ///< By their weights. Fewer say nothing.
  double surfel_deviation = 0.012;
  double surfels_sharing_an_error = 6;  ///< Neighbours err alike, so this many count as one.
  /// However many surfels match, the sensor's own faults remain.
  Spread best_match = {0.012, 0.0007};
  /// Noisy normals seem to resist any motion by about this share of what fixed points would.
  double normal_noise = 0.005;
  double sparse_weight = 0.5;     ///< See Surfel::is_sparse.
  double normal_tolerance = 0.2;  ///< Radians. Surfels whose normals differ so much count half.
  int most_steps = 12;
  double prior_chi_square = 9;  ///< A prior that is off by this much pulls half as hard.
  double converged_move = 0.004;
  double turn_arm = 4;  ///< A turn counts as the move of a point this far away.
};
inline constexpr FitParams kFit;

/// The count of what agrees and conflicts in two outlines.
struct ComparisonParams {
  double matched_within = 0.12;    ///< A surfel's match falls from 1 to 0 over this gap.
  float explained_within = 0.15F;  ///< A surfel with a counterpart this near is not seen through.
};
inline constexpr ComparisonParams kComparison;

/// The correlative search of a window (Olson 2009).
struct SearchParams {
  size_t most_probes = 120;  ///< Surfels that are tried at every pose.
  float furthest_probe = 25;
  double cells_each_way = 15;  ///< In a window, as far as these two allow.
  double finest_cell = 0.1;
  double coarsest_cell = 0.3;
  double cells_a_turn = 1.2;  ///< How far one step of yaw moves a far probe, within these two.
  double finest_turn = 0.01;
  double coarsest_turn = 0.06;
  float least_facing = 0.4F;  ///< A surfel is drawn for each axis with this much of its normal.
  size_t most_peaks = 5;
  double least_peak = 0.7;       ///< Of the highest.
  double same_peak_cells = 3.5;  ///< Peaks this near in both ways are tried as one.
  double same_peak_turns = 4.5;
};
inline constexpr SearchParams kSearch;

/// How candidates are scored and told apart.
struct ScoreParams {
  /// A conflict weighs this share over the tolerated one: at least 1, and at most the next.
  double usual_conflicts = 0.1;
  double heaviest_conflict = 4;
  double toll_per_chi_square = 0.012;  ///< For leaving the prior.
  double highest_toll = 0.25;
  Spread same_place = {0.2, 0.06};
  double rival_chi_square = 16;  ///< Beyond this and `same_place`, a candidate is a rival.
};
inline constexpr ScoreParams kScore;

/// Fitting a scan to a grid, and comparing the two. Lengths are in cells unless they say otherwise.
struct GridFitParams {
  double furthest_hit = 30;   ///< Metres.
  float hit_spacing = 0.15F;  ///< Metres.
  size_t most_hits = 150;
  float wall_depth = 2;  ///< A wall lies at the middle of this much behind its cells' face.
  double finest_reach = 2;
  int most_steps = 8;
  double converged_move = 0.15;
  double hit_deviation = 1;       ///< Neighbours err alike, so it is more than one hit's own.
  Spread best_fit = {0.4, 0.05};  ///< The map's own error. The yaw is for cells of 1 m.
  int matched_within = 1;
  int explained_within = 2;       ///< A hit this near a wall is not in free space.
  float beam_margin = 3;          ///< A beam may pass through cells this near its own wall.
  int own_body = 3;               ///< And through those this near the sensor.
  float least_wall_beside = 1.5;  ///< A wall that a beam crosses goes on this far to both sides.
};
inline constexpr GridFitParams kGridFit;

/// The search of a grid, in squares of 2 x 2 cells. Scores are those of GridPeak.
struct GridSearchParams {
  size_t most_probes = 80;
  double furthest_probe = 20;
  double squares_a_turn = 1.2;  ///< How far one step of yaw moves a far probe.
  double least_score = 0.3;
  double least_share_of_best = 0.7;
  size_t most_poses = 20'000;
  size_t most_peaks = 256;
  double same_peak_squares = 2.9;
  double same_peak_yaw = 0.1;
};
inline constexpr GridSearchParams kGridSearch;

/// Following a run of scans through a grid.
struct PlaceSearchParams {
  size_t neighbours = 2;  ///< On each side of a seed, whose hits are searched for with its own.
  double furthest_neighbour = 2.5;
  float probe_spacing = 0.25F;
  Spread peak_spread = {1.5, 0.03};  ///< Of a peak's pose: in cells, and radians.
  double seed_pull = 0.1;            ///< The share of that belief which holds the first fit.
  double reach_deviations = 2;
  double longest_reach = 8;   ///< Cells.
  double most_blur = 6;       ///< Cells. A sighting that is placed less well says nothing.
  double firm_within = 1.5;   ///< Cells, as one deviation.
  double full_sighting = 40;  ///< One with fewer hits counts for less.
  float wall_piece = 0.5F;
  int least_conflicting_hits = 3;  ///< On one piece, in a run. People move on, and walls do not.
  int least_conflicting_hits_alone = 2;
  double plain_wall = 0.15;  ///< What a piece counts for in the middle of a straight wall.
  /// A hypothesis is given up at this many sightings' worth of conflicts, and more for each match.
  double refuting_conflicts = 1;
  double refuting_per_match = 0.5;
  Spread same_place = {0.4, 0.1};
  double slight_lead = 0.05;
  size_t most_hypotheses = 32;
  double explaining_score = 0.7;  ///< Of one sighting.
  int64_t lookups_a_hit = 200;    ///< About what fitting and comparing one takes.
};
inline constexpr PlaceSearchParams kPlaceSearch;

/// Comparing a scan with a grid where it claims to be.
struct ClaimParams {
  Spread origin = {0.1, 0.05};  ///< A pose this near zero is where odometry starts.
  /// A claim stands if the scan fits within this, and so many of its stated deviations.
  Spread tolerance = {0.7, 0.12};
  double deviations = 3;
  double widest_window = 5;
  Spread fit_spread = {0.15, 0.03};
  double searched_conflicts = 0.2;  ///< With more for each match, the window is searched.
};
inline constexpr ClaimParams kClaim;

}  // namespace warpmap::match
