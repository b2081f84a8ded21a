#pragma once

#include <warpmap/pose.h>

#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <vector>

#include "client/ros/rigid.h"

namespace warpmap::ros {

/// Sorts one stream's stamps into runs: a clock that starts again begins a new one.
class RunFinder {
 public:
  /// Returns the stamp's run, counting from 0.
  size_t Add(double stamp);

 private:
  size_t runs_ = 0;
  double latest_ = 0;
  double latest_before_ = 0;  ///< In the run before.
};

/// When one run of a sensor's messages came. An arrival counts all the messages before it.
struct RunSpan {
  uint64_t first_arrival = 0;
  uint64_t last_arrival = UINT64_MAX;
  uint64_t previous_arrival = 0;  ///< The last of the run before.
  size_t index = 0;
  size_t of = 0;  ///< How many runs there are; 0 if that is not known yet.
};

/// A time. A stamp alone is not enough where the clock has started again.
struct Moment {
  double stamp = 0;
  uint64_t arrival = 0;
  RunSpan run{};

  Moment After(double seconds) const { return {stamp + seconds, arrival, run}; }
};

/// Where something lay over time.
class Track {
 public:
  struct Sample {
    double stamp = 0;
    Rigid place{};
    uint64_t arrival = 0;
    std::shared_ptr<const Covariance> covariance{};
  };
  /// By stamp, and never empty.
  using Run = std::deque<Sample>;

  /// The stamp must be finite.
  void Add(Sample sample);

  /// Interpolated, if the track covers that time. One that never moves covers all. With `holds`,
  /// each sample stands until the next, however late that comes.
  std::optional<Rigid> At(const Moment& moment, bool holds = false) const;

  /// Whether it has been heard up to that time, so that later samples will not change the answer.
  /// One with a single sample always has.
  bool Reaches(const Moment& moment) const;

  /// The last sample up to that time, or else its run's first. Null if that run has none.
  const Sample* Latest(const Moment& moment) const;

  /// The stamp nearest to the moment's among those that the track was between when that message
  /// arrived, if it was under way then.
  std::optional<double> StampAtArrival(const Moment& moment) const;

  /// Keeps only the last seconds of the last runs, and so a bounded number of samples.
  void Forget(double seconds);

  const std::deque<Run>& runs() const { return runs_; }
  bool empty() const { return runs_.empty(); }
  bool moves() const { return moves_; }

  /// Whether it keeps leaping between two ways, as when two nodes publish it.
  bool zigzags() const { return zigzags_ >= 5; }

 private:
  const Run* RunOf(const Moment& moment) const;

  RunFinder clock_;
  std::deque<Run> runs_;
  size_t forgotten_runs_ = 0;
  bool moves_ = false;
  size_t zigzags_ = 0;
};

}  // namespace warpmap::ros
