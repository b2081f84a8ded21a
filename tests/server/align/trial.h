#pragma once

#include <gtest/gtest.h>

#include <algorithm>

#include "client/sim/simulation.h"
#include "server/align/aligner.h"
#include "server/match/planar.h"
#include "tests/support/results.h"

namespace warpmap::test {

using Route = std::vector<sim::SimulatedScan>;

inline constexpr OdometryNoise kWheels = {0.03, 0.01, 0.02};
inline constexpr sim::Lidar kSmallLidar = {.beams = 240, .range_max = 12};

inline Route OfficeRoute(sim::RunOptions options, size_t most = SIZE_MAX) {
  options.lidar = kSmallLidar;
  options.step = 0.5;
  sim::Simulation simulation(sim::MakeOffice(options.seed), options);
  Route route(std::min(most, simulation.lap_length()));
  for (sim::SimulatedScan& scan : route) scan = simulation.Next();
  return route;
}

inline Route Unstated(Route route) {
  for (sim::SimulatedScan& scan : route) scan.scan.covariance = {};
  return route;
}

/// From `first` on, the reports go on as though the robot had got there by `step`.
inline void Misreport(Route& route, size_t first, const Pose& step) {
  const Pose old_start = route[first].scan.pose;
  const Pose new_start = Compose(route[first - 1].scan.pose, step);
  for (sim::SimulatedScan& scan : std::span(route).subspan(first)) {
    scan.scan.pose = Compose(new_start, Between(old_start, scan.scan.pose));
  }
}

/// The share of scans that are verified, and within `metres` of the truth. Giving up scores 0.
inline double RightShare(std::span<const AlignedScan> scans, const Route& route, double metres) {
  const auto right = std::ranges::count_if(scans, [&](const AlignedScan& scan) {
    return scan.verified && match::Distance(scan.pose, route[scan.index].true_pose) <= metres;
  });
  return static_cast<double>(right) / static_cast<double>(scans.size());
}

/// The share of scans whose true pose lies within their 95% ellipse, and their yaw's interval.
inline double CoveredShare(std::span<const AlignedScan> scans, const Route& route) {
  double covered = 0;
  for (const AlignedScan& scan : scans) {
    const match::Vector3 off = match::Difference(scan.pose, route[scan.index].true_pose);
    const match::Matrix3 covariance = match::ToMatrix(scan.frame_covariance);
    const Eigen::Matrix2d information = covariance.topLeftCorner<2, 2>().inverse();
    if (off.head<2>().dot(information * off.head<2>()) <= 5.991 &&
        std::abs(off.z()) <= 3 * std::sqrt(covariance(2, 2))) {
      ++covered;
    }
  }
  return covered / static_cast<double>(scans.size());
}

/// An alignment, beside the truth.
struct Trial {
  explicit Trial(Route scans, const AlignOptions& options = {}) : route(std::move(scans)) {
    Aligner aligner(options);
    for (const sim::SimulatedScan& scan : route) aligner.Add(scan.scan);
    result = Must(aligner.Finish([](double) { return Status(); }));
    last_finding = aligner.FindingFor(route.size() - 1);
  }

  double Error(size_t i) const { return match::Distance(result.scans[i].pose, route[i].true_pose); }

  double WorstError(size_t first = 0, size_t end = SIZE_MAX) const {
    double worst = 0;
    for (size_t i = first; i < std::min(end, route.size()); ++i) worst = std::max(worst, Error(i));
    return worst;
  }

  double MeanError() const {
    double sum = 0;
    for (size_t i = 0; i < route.size(); ++i) sum += Error(i);
    return sum / static_cast<double>(route.size());
  }

  double WorstVerifiedError() const {
    double worst = 0;
    for (const AlignedScan& scan : result.scans) {
      if (scan.verified) worst = std::max(worst, Error(scan.index));
    }
    return worst;
  }

  double RightShare(double metres) const { return test::RightShare(result.scans, route, metres); }

  double Covered() const { return CoveredShare(result.scans, route); }

  /// The deviation by which the map blurs a scan, in its worst direction.
  double Blur(size_t i) const {
    return match::SpreadOf(match::ToMatrix(result.scans[i].covariance)).position;
  }

  /// Scans that are further off than `metres`, and would be drawn crisply there.
  size_t ConfidentlyWrong(double metres) const {
    return std::ranges::count_if(result.scans, [&](const AlignedScan& scan) {
      return Error(scan.index) > metres && (scan.verified || Blur(scan.index) < 0.25);
    });
  }

  const SourceAlignment& source() const { return result.report.sources.at(0); }

  Route route;
  Alignment result;
  DriveFinding last_finding;
};

}  // namespace warpmap::test
