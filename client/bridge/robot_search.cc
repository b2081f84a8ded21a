#include "client/bridge/robot_search.h"

#include <algorithm>
#include <cmath>

namespace warpmap::bridge {
namespace {

constexpr double kRunSpacing = 0.4;  ///< Metres or radians.
constexpr size_t kLongestRun = 30;
/// Between two searches. It is also as long as the last took, to spare a server with a large map.
constexpr Seconds kLeastPause{0.4};

}  // namespace

void RobotSearch::Add(const Scan& scan) {
  if (run_.size() > 1) {
    const Pose step = Between(run_[run_.size() - 2].pose, run_.back().pose);
    if (std::max(std::hypot(step.x, step.y), std::abs(step.yaw)) < kRunSpacing) run_.pop_back();
  }
  run_.push_back(scan);
  if (run_.size() > kLongestRun) run_.pop_front();
  has_news_ = true;
}

void RobotSearch::Restart() {
  run_.clear();
  has_news_ = false;
  asked_for_.reset();
}

void RobotSearch::Ask(const Client& client, Clock::time_point now) {
  if (!has_news_ || pending_.is_pending() || now < next_at_) return;
  pending_.Ask(client, {run_.begin(), run_.end()}, {});
  has_news_ = false;
  asked_for_ = run_.back().pose;
  asked_at_ = now;
}

std::optional<RobotSearch::Answer> RobotSearch::Take(Clock::time_point now) {
  std::optional<Result<Location>> location = pending_.Take();
  if (!location) return std::nullopt;
  next_at_ =
      now + std::max(now - asked_at_, std::chrono::duration_cast<Clock::duration>(kLeastPause));
  if (!asked_for_) return std::nullopt;
  return Answer{std::move(*location), *asked_for_};
}

}  // namespace warpmap::bridge
