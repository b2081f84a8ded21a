#pragma once

#include <warpmap/distance.h>
#include <warpmap/mark.h>
#include <warpmap/occupancy.h>
#include <warpmap/planning.h>
#include <warpmap/result.h>

#include <chrono>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <stop_token>

namespace warpmap {

struct RegionRequest {
  std::optional<Region> region{};  ///< Absent means everything observed.
  /// Answers in cells this many times as wide as the map's. Each takes the values of the most
  /// probably occupied map cell inside it, so no obstacle vanishes.
  uint32_t pooling = 1;
  /// The most cells that this process will hold in one grid, at 16 bytes each.
  size_t max_cells = 100'000'000;
  MarksShown marks = MarksShown::kWalls;
};

struct RegionAnswer {
  uint64_t version = 0;
  Grid grid{};
  uint64_t identity = 0;     ///< MapInfo::identity. Compare versions only while it stays.
  DistanceGrid distances{};  ///< Empty, except from a mirror with MirrorOptions::planning.
};

struct MirrorOptions {
  /// The least time between updates. Changes meanwhile come as one.
  std::chrono::milliseconds period{50};
  /// Gets each new version and the tiles that changed, on the mirror's own thread. It must not
  /// throw, or wait for this mirror.
  std::function<void(const RegionAnswer&, std::span<const Grid> changed)> on_update{};
  /// Keeps RegionAnswer::distances up to date too, and allows Mirror::CastRays(). The mirror then
  /// shows keep-out zones, unless it was asked for no marks. It cannot know what lies beyond its
  /// edge, so that always blocks: mirror a margin around where you plan.
  std::optional<DistanceOptions> planning{};
};

/// A local copy of a region that the server keeps up to date, so that a planner's inner loop makes
/// no call. It reconnects by itself, and starts afresh if another map has taken the name. It ends
/// when it hears that its map is deleted. Any number of threads may call at once.
class Mirror {
 public:
  Mirror(Mirror&&) noexcept;
  Mirror& operator=(Mirror&&) noexcept;
  ~Mirror();

  /// One whole version, which stays as it is for as long as it is held.
  std::shared_ptr<const RegionAnswer> Latest() const;

  /// Latest(), once it has reached `version`. It fails once the map is deleted, since a new map
  /// under that name counts its versions anew.
  Result<std::shared_ptr<const RegionAnswer>> Await(uint64_t version,
                                                    std::chrono::milliseconds timeout) const;

  /// As Client::CastRays() on the latest version, with the caution of MirrorOptions::planning. It
  /// takes up to 10 million rays.
  Result<RaysAnswer> CastRays(std::span<const Pose> poses, const Beams& beams,
                              const std::stop_token& stop = {}) const;

  /// Why Latest() may be out of date at present. A server that falls silent shows here after twice
  /// ClientOptions::keepalive, also through a proxy.
  std::optional<Error> trouble() const;

 private:
  friend class Client;
  class Follower;

  explicit Mirror(std::unique_ptr<Follower> follower);

  std::unique_ptr<Follower> follower_;
};

}  // namespace warpmap
