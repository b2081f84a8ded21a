#include "client/bridge/drive_frame.h"

#include <fmt/format.h>

#include <chrono>
#include <cmath>

namespace warpmap::bridge {
namespace {

/// Aligning mends a smaller slip, and keeps the drive in one piece.
bool IsSlight(const Pose& slip) {
  constexpr double kMetres = 0.3;
  constexpr double kRadians = 0.1;
  return std::hypot(slip.x, slip.y) < kMetres && std::abs(slip.yaw) < kRadians;
}

}  // namespace

Placing DriveFrame::Place(const Pose& odometry, const localise::Fix* fix, const DriveNews& news,
                          bool is_live) {
  if (fix != nullptr) {
    const Pose correction = news.correction.value_or(Pose{});
    const Pose mapped_at = Compose(correction, Compose(frame_, odometry));
    if (drive_.empty() || (is_suspended_ && !IsSlight(Between(mapped_at, fix->robot.pose)))) {
      drive_ = fmt::format("-{:x}", std::chrono::system_clock::now().time_since_epoch().count());
      frame_ = fix->correction;
    } else if (!is_live) {
      frame_ = Between(correction, fix->correction);
    }
    is_suspended_ = false;
  }
  return {is_suspended_, frame_, drive_, fix != nullptr && fix->outdates_map};
}

std::optional<Pose> DriveFrame::ServersCorrection(const DriveNews& news) const {
  if (is_suspended_ || !news.correction) return std::nullopt;
  return Compose(*news.correction, frame_);
}

}  // namespace warpmap::bridge
