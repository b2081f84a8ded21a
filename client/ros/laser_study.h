#pragma once

#include <deque>

#include "client/calibrate/laser_calibrator.h"
#include "client/ros/robot_locator.h"

namespace warpmap::ros {

/// Gathers the pairs of one laser's scans that say most about it, and says what they show: when its
/// beams are taken, and any mistake in its mount. Its arguments must outlive it.
class LaserStudy {
 public:
  /// Seconds between the scans of a pair, at least.
  static constexpr double kSpacing = 0.28;

  LaserStudy(RobotLocator& locator, const ScanSetup& setup, const ScanOptions& options,
             const NoteSink& note);

  /// Whether a message of that time lies far enough from the last.
  bool Wants(const Moment& moment) const;

  /// Takes the laser's messages in their order, with their mounts set. `interval` is the usual
  /// seconds between them.
  void Add(SensorMessage message, const Moment& moment, double interval);

  /// Live: pairs the scans whose poses have come, and concludes each time that the pairs have grown
  /// by a half.
  void Advance();

  /// For a recording: pairs all, and concludes.
  void Finish();

  /// Starts from what an earlier run measured.
  void Assume(const SweepTiming& timing);

  /// As stated, measured or assumed.
  const std::optional<SweepTiming>& settled() const { return settled_; }
  /// Those to use for this message, also while nothing is settled.
  SweepTiming TimingOf(const SensorMessage& message) const;

  /// Whether more turning may still settle the timing.
  bool is_learning() const;

 private:
  struct Queued {
    SensorMessage message;
    Moment moment;
  };
  struct Kept {
    double merit = 0;
    std::shared_ptr<const calibrate::ScanPair> pair;
  };

  void Pair(bool all);
  void Offer(const Queued& earlier, const Queued& later);
  /// Nothing if the poses do not cover it.
  std::optional<std::vector<Pose>> Way(const Queued& from, double first, double step, size_t count);
  void Conclude();
  void WarnOfMistakes(const calibrate::Calibration& found, const Pose& mount);
  void Say(const std::string& subject, const std::string& text);

  RobotLocator& locator_;
  const ScanSetup& setup_;
  const ScanOptions& options_;
  const NoteSink& note_;
  std::deque<Queued> queue_;
  /// The pairs that turn most, change their turn most, and drive furthest.
  std::array<std::vector<Kept>, 3> shelves_;
  calibrate::SweepClaims claims_;
  size_t offered_ = 0;
  size_t turns_ = 0;  ///< Pairs so far in which the robot turned,
  size_t moves_ = 0;  ///< or moved at all.
  size_t turns_concluded_ = 0;
  size_t moves_concluded_ = 0;
  std::optional<SweepTiming> stated_;
  std::optional<SweepTiming> settled_;
  std::optional<SweepTiming> guessed_;
  bool is_assumed_ = false;
  std::map<std::string, std::string> said_;
};

}  // namespace warpmap::ros
