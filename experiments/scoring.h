#pragma once

#include <warpmap/occupancy.h>
#include <warpmap/scan.h>

#include <span>
#include <string_view>
#include <vector>

namespace warpmap::experiments {

/// Places whose true state is known.
struct Truth {
  std::vector<Point> points;
  std::vector<bool> occupied;

  void Add(const Point& point, bool is_occupied) {
    points.push_back(point);
    occupied.push_back(is_occupied);
  }
};

/// The chance that a random positive scores above a random negative; a tie counts half.
double AreaUnderCurve(std::span<const float> scores, const std::vector<bool>& positive);

struct Score {
  double auc = 0;
  double nll = 0;           ///< With probabilities clipped to [0.001, 0.999].
  double walls_missed = 0;  ///< The share of occupied points below 0.2.
  double free_found = 0;    ///< The share of free points below 0.2.
};

Score Evaluate(std::span<const float> probabilities, const std::vector<bool>& occupied);

std::vector<float> Probabilities(std::span<const Occupancy> values);

/// Where a beam that went this far would end.
Point BeamEnd(const Scan& scan, size_t beam, double range);

/// How far off the poses of a held-out case are. Runs of ten scans cycle through the deviations.
struct NoiseProfile {
  std::string_view name;
  std::vector<Pose> deviations;
};

/// clean, mild, severe and mixed.
const std::vector<NoiseProfile>& NoiseProfiles();

/// Nine scans in ten, with noisy poses and honest covariances, and two tests from each beam of the
/// tenth: its end is occupied, and a point drawn along it is free.
///
/// The log's own poses err by centimetres. So an end takes the most probably occupied of the points
/// from 0.05 m before it to 0.1 m behind, or a thick wall would score better than a true one.
struct HeldOutCase {
  std::vector<Scan> scans;
  Truth truth;                ///< Of the tests.
  std::vector<Point> probes;  ///< Where a map is asked.

  /// The arguments are a map's answers at the probes.
  Score Evaluate(std::span<const Occupancy> answers) const;
  /// How well variance tells the tests that the map gets wrong from those that it gets right: an
  /// AUC.
  double ErrorRanking(std::span<const Occupancy> answers) const;
};

HeldOutCase HoldOut(std::span<const Scan> log, const NoiseProfile& noise, uint64_t seed = 1);

}  // namespace warpmap::experiments
