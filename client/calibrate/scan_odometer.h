#pragma once

#include <warpmap/scan.h>

#include <memory>

namespace warpmap::calibrate {

/// Stands in for the odometry that a hand-held laser lacks, by matching each scan with those
/// before.
class ScanOdometer {
 public:
  ScanOdometer();
  ~ScanOdometer();

  /// Gives the scan a pose, counted from the first scan's. Its covariance grows with each step's
  /// error, and begins so wide that the scan draws nothing until it is aligned.
  void Place(Scan& scan);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace warpmap::calibrate
