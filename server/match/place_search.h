#pragma once

#include <optional>
#include <span>
#include <vector>

#include "server/match/grid_fit.h"
#include "server/match/grid_search.h"

namespace warpmap::match {

/// Sightings in the order in which a robot made them.
struct Run {
  std::vector<Sighting> sightings;
  Spread drift;  ///< The deviations of its poses after a metre.
};

/// One answer to where a run lies in a grid.
struct Hypothesis {
  /// What became of one sighting. One that was not reached has no hits in its agreement.
  struct Stop {
    Pose pose{};
    Matrix3 covariance = Matrix3::Zero();
    Agreement agreement{};
  };

  std::vector<Stop> stops;
  size_t seed = 0;  ///< The sighting from which it was followed.
  /// Sums over the stops, each of which counts as 1 if it has hits enough.
  Agreement agreement;
  /// Metres of wall that its hits lie on. Each counts once, and by the share of its sighting that
  /// lies on known ground: the edge of a map fits almost anything. So does a straight wall,
  /// which counts for little but at its ends.
  double wall_length = 0;
  double conflict_length = 0;  ///< Metres of its own straight walls that conflict with the map.
  bool is_firm = false;        ///< Whether the walls settle some stop in every direction.
  /// By how much its seed outscores every pose that the search left out.
  double margin = 1;

  /// At most the number of stops: the hits on walls, less those in conflict with the map.
  double evidence() const { return agreement.matched - agreement.conflicts(); }
};

/// One sighting's agreement, scaled so that all of its hits count as 1 if it has enough.
Agreement InSightings(const Agreement& hits);

/// For FitToGrid(), from a pose with this covariance.
double ReachOfFit(const CellGrid& grid, const Matrix3& covariance);

/// Fits one sighting from `start`, and then each of the others from its neighbour, in both
/// directions. It stops where the map has refuted it, or too long a way has led over unknown
/// ground.
Hypothesis FollowRun(const CellGrid& grid, const Run& run, size_t seed, const Pose& start,
                     const Spread& spread);

struct Places {
  std::vector<Hypothesis> hypotheses;  ///< Distinct, and the best first.
  bool complete = true;                ///< False if the budget ran out.
  size_t bytes = 0;                    ///< See GridPeaks.

  /// Of two for the same place, the better one stays. So do only the best few in all.
  void Add(Hypothesis hypothesis);
};

/// Searches for each of these sightings, in the window or else anywhere, and follows the run from
/// every place that they fit.
Result<Places> SearchPlaces(const CellGrid& grid, const Run& run, std::span<const size_t> seeds,
                            const std::optional<Window>& window, SearchBudget& budget);

/// Whether the two put the run in one place.
bool IsSamePlace(const Hypothesis& a, const Hypothesis& b);

/// How clearly the map prefers `a` to `b`. Slight differences do not add up along the run, since
/// one of two identical aisles is always mapped a little better.
double LeadOver(const Hypothesis& a, const Hypothesis& b);

}  // namespace warpmap::match
