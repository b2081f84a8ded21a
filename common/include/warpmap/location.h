#pragma once

#include <warpmap/pose.h>

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace warpmap {

/// The most scans that one call of Locate() sends. It thins a longer run.
inline constexpr size_t kMostLocatedScans = 256;

struct LocateOptions {
  /// Roughly where the robot is at its last scan. Without it, the whole map is searched.
  std::optional<Pose> near{};
  double near_distance = 1.5;  ///< How far from there to look along each axis: up to 10 m.
  double near_angle = 0.5;     ///< And to each side: up to pi radians.
};

/// A place where the robot may be at its last scan.
struct PlaceCandidate {
  Pose pose{};
  Covariance covariance{};  ///< Of the pose, if this is the right place.
  /// From -1 to 1: the share of the hits that lie on the map's walls, less the share that lie in
  /// free space or behind a wall.
  double score = 0;
};

struct Location {
  uint64_t version = 0;
  bool found = false;  ///< Whether the first candidate fits well, and clearly beats all others.
  std::vector<PlaceCandidate> candidates{};  ///< At most 16, and the best first.
  std::string reason{};                      ///< Why it was not found, for people.
};

}  // namespace warpmap
