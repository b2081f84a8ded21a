#include "client/ros/track.h"

#include <algorithm>
#include <cmath>

namespace warpmap::ros {
namespace {

/// Seconds by which a stamp may miss the ends of a track.
constexpr double kStampSlack = 0.02;
/// Seconds of silence across which a robot's motion is not guessed; tf's own buffer is as long.
constexpr double kLongestSilence = 10;
/// Seconds by which messages may be out of order within one run.
constexpr double kDisorder = 1;
/// A lookup looks at each run, so only this many are kept.
constexpr size_t kMostRuns = 1000;

Track::Run::const_iterator After(const Track::Run& run, double stamp) {
  return std::upper_bound(run.begin(), run.end(), stamp,
                          [](double time, const Track::Sample& s) { return time < s.stamp; });
}

/// Metres, with a radian counted as one.
double Apart(const Rigid& a, const Rigid& b) {
  const Pose step = Between(FromAbove(a), FromAbove(b));
  return std::hypot(step.x, step.y, step.yaw);
}

bool Zigzags(const Track::Run& run, const Rigid& next) {
  constexpr double kLeastLeap = 0.1;
  if (run.size() < 2) return false;
  const double leap = Apart(run.back().place, next);
  return leap > kLeastLeap && leap > 2 * Apart(run[run.size() - 2].place, next);
}

}  // namespace

size_t RunFinder::Add(double stamp) {
  const bool goes_on = runs_ > 0 && stamp >= latest_ - kDisorder;
  const bool leaps = !goes_on || stamp > latest_ + kLongestSilence;
  // After a stray stamp, or beside a publisher on another clock, the run before goes on.
  if (leaps && runs_ > 1 && stamp > latest_before_ - kDisorder &&
      stamp < latest_before_ + kLongestSilence) {
    latest_before_ = std::max(latest_before_, stamp);
    return runs_ - 2;
  }
  if (!goes_on) {
    ++runs_;
    latest_before_ = latest_;
  }
  latest_ = goes_on ? std::max(latest_, stamp) : stamp;
  return runs_ - 1;
}

void Track::Add(Sample sample) {
  moves_ |= !runs_.empty() && runs_.back().back().place != sample.place;
  const size_t index = clock_.Add(sample.stamp) - forgotten_runs_;
  Run& run = index < runs_.size() ? runs_[index] : runs_.emplace_back();
  if (moves_ && Zigzags(run, sample.place)) ++zigzags_;
  const auto place =
      run.empty() || run.back().stamp <= sample.stamp ? run.cend() : After(run, sample.stamp);
  run.insert(place, std::move(sample));
  for (; runs_.size() > kMostRuns; ++forgotten_runs_) runs_.pop_front();
}

const Track::Run* Track::RunOf(const Moment& moment) const {
  if (moment.run.of == runs_.size() && forgotten_runs_ == 0 && !empty()) {
    return &runs_[moment.run.index];
  }
  // The runs do not pair off, so it is the one that passed this stamp nearest in the order of
  // arrival.
  const Run* best = nullptr;
  uint64_t least = UINT64_MAX;
  for (const Run& run : runs_) {
    const bool over = moment.run.index > 0 && run.back().arrival < moment.run.first_arrival &&
                      run.front().arrival < moment.run.previous_arrival;
    if (over || run.front().arrival > moment.run.last_arrival) continue;
    const auto after = After(run, moment.stamp);
    const uint64_t arrival = (after == run.begin() ? after : after - 1)->arrival;
    const uint64_t apart = std::max(arrival, moment.arrival) - std::min(arrival, moment.arrival);
    if (apart > least) continue;
    least = apart;
    best = &run;
  }
  return best;
}

std::optional<Rigid> Track::At(const Moment& moment, bool holds) const {
  if (!moves_) return empty() ? std::nullopt : std::optional(runs_.back().back().place);
  const Run* run = RunOf(moment);
  if (run == nullptr) return std::nullopt;
  const double stamp = moment.stamp;
  const auto after = After(*run, stamp);
  if (after == run->begin()) {
    return after->stamp - stamp <= kStampSlack ? std::optional(after->place) : std::nullopt;
  }
  const Sample& before = *(after - 1);
  const bool silent = after == run->end() || (after->stamp - before.stamp > kLongestSilence &&
                                              after->place != before.place);
  if (silent) {
    return holds || stamp - before.stamp <= kStampSlack ? std::optional(before.place)
                                                        : std::nullopt;
  }
  return Interpolate(before.place, after->place,
                     (stamp - before.stamp) / (after->stamp - before.stamp));
}

bool Track::Reaches(const Moment& moment) const {
  if (runs_.size() == 1 && runs_[0].size() == 1 && runs_[0][0].covariance == nullptr) return true;
  const Run* run = RunOf(moment);
  return run != nullptr && run->back().stamp >= moment.stamp;
}

const Track::Sample* Track::Latest(const Moment& moment) const {
  const Run* run = RunOf(moment);
  if (run == nullptr) return nullptr;
  const auto after = After(*run, moment.stamp + 1e-6);
  return &*(after == run->begin() ? after : after - 1);
}

std::optional<double> Track::StampAtArrival(const Moment& moment) const {
  const Run* run = RunOf(moment);
  if (run == nullptr) return std::nullopt;
  const auto later = std::partition_point(run->begin(), run->end(), [&](const Sample& sample) {
    return sample.arrival < moment.arrival;
  });
  if (later == run->begin() || later == run->end()) return std::nullopt;
  return std::clamp(moment.stamp, (later - 1)->stamp, later->stamp);
}

void Track::Forget(double seconds) {
  constexpr size_t kMostSamples = 30'000;
  for (; runs_.size() > 2; ++forgotten_runs_) runs_.pop_front();
  for (Run& run : runs_) {
    while (run.size() > kMostSamples ||
           (run.size() > 1 && run[1].stamp < run.back().stamp - seconds)) {
      run.pop_front();
    }
  }
}

}  // namespace warpmap::ros
