#include "client/bridge/nearby_map.h"

#include <algorithm>
#include <cmath>

#include "common/support/errors.h"

namespace warpmap::bridge {
namespace {

// Metres along each axis. The ground reaches as far as a fit does, from anywhere within the leeway.
constexpr double kLeeway = 10;
constexpr double kGroundReach = 40;
/// The mirror reaches further, for an outage. It is fetched anew once it falls short of the least.
constexpr double kMirrorReach = 100;
constexpr double kLeastMirrorReach = 60;
constexpr double kRoomToGrow = 20;  ///< Beyond the map's bounds.

Region Square(const Point& centre, double reach) {
  return {{centre.x - reach, centre.y - reach}, {centre.x + reach, centre.y + reach}};
}

/// Moves each side to within `margin` of the bounds.
Region Clipped(const Region& region, const Region& bounds, double margin) {
  const auto clip = [&](const Point& point) {
    return Point{std::clamp(point.x, bounds.min.x - margin, bounds.max.x + margin),
                 std::clamp(point.y, bounds.min.y - margin, bounds.max.y + margin)};
  };
  return {clip(region.min), clip(region.max)};
}

bool Holds(const Region& outer, const Region& inner) {
  return outer.min.x <= inner.min.x && outer.min.y <= inner.min.y && outer.max.x >= inner.max.x &&
         outer.max.y >= inner.max.y;
}

bool IsNear(const Point& a, const Point& b, double metres) {
  return Holds(Square(a, metres), {b, b});
}

}  // namespace

NearbyMap::NearbyMap(const ServerLink& server, Log& log)
    : server_(server), log_(log), thread_([this](const std::stop_token& stop) { Run(stop); }) {}

void NearbyMap::Fetch(const Point& place) {
  const MutexLock lock(mutex_);
  wanted_ = place;
}

std::shared_ptr<const localise::Ground> NearbyMap::Around(const Point& place, uint64_t identity) {
  Fetch(place);
  const MutexLock lock(mutex_);
  return identity == identity_ && IsNear(centre_, place, kLeeway) ? ground_ : nullptr;
}

void NearbyMap::Keep(localise::Ground ground, const Point& centre, uint64_t identity) {
  auto shared = std::make_shared<const localise::Ground>(std::move(ground));
  const MutexLock lock(mutex_);
  ground_ = std::move(shared);
  centre_ = centre;
  identity_ = identity;
}

void NearbyMap::Run(const std::stop_token& stop) {
  for (; !stop.stop_requested(); std::this_thread::sleep_for(Seconds(0.05))) {
    MutexLock lock(mutex_);
    const std::optional<Point> place = wanted_;
    lock.Unlock();
    if (const ServerState server = server_.state(); place && server.client) Refresh(server, *place);
  }
}

Status NearbyMap::Follow(const Client& client, const MapInfo& info, const Point& place) {
  if (mirror_ && !mirror_->trouble() && resolution_ == info.resolution &&
      Holds(*mirrored_.region, Clipped(Square(place, kLeastMirrorReach), *info.bounds, 0))) {
    return {};
  }
  // Clipped twice, so that it touches the map even if the robot is far from it.
  const Region touching = Clipped({place, place}, *info.bounds, 0);
  const RegionRequest request = {
      .region = Clipped(Square(touching.min, kMirrorReach), *info.bounds, kRoomToGrow),
      .pooling = localise::PoolingOfGround(info.resolution),
      .marks = MarksShown::kNone};
  WARPMAP_ASSIGN(mirror_, client.MirrorRegion(request, {.period = std::chrono::milliseconds(200)}));
  mirrored_ = request;
  resolution_ = info.resolution;
  version_.reset();
  return {};
}

void NearbyMap::Refresh(const ServerState& server, const Point& place) {
  const MapInfo& info = *server.info;
  if (!info.bounds) {
    mirror_.reset();
    return Keep(localise::Ground(), place, info.identity);
  }
  if (const Status followed = server.trouble ? Status() : Follow(*server.client, info, place);
      !followed)
    log_.Warn("nearby", "cannot fetch the map around the robot: " + followed.error().message);
  // Ground that was never fetched must not pass for unknown.
  if (!mirror_ || !Holds(*mirrored_.region, Clipped({place, place}, *info.bounds, 0))) return;
  const std::shared_ptr<const RegionAnswer> latest = mirror_->Latest();
  MutexLock lock(mutex_);
  const bool is_current = latest->identity == identity_ && latest->version == version_ &&
                          IsNear(centre_, place, kLeeway / 2);
  lock.Unlock();
  // After a rebuild at another resolution, the mirror may be ahead of the info.
  if (is_current || latest->grid.frame.resolution < localise::Ground::kSmallestCell) return;
  version_ = latest->version;
  Keep(localise::MakeGround(latest->grid, Square(place, kGroundReach)), place, latest->identity);
}

}  // namespace warpmap::bridge
