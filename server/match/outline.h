#pragma once

#include <warpmap/scan.h>

#include <functional>
#include <memory>
#include <vector>

#include "common/support/nearest_point.h"

namespace warpmap::match {

/// A piece of a surface, with its unit normal towards the side from which it was seen.
struct Surfel {
  float x = 0;
  float y = 0;
  float normal_x = 0;
  float normal_y = 0;
  bool is_sparse = false;  ///< Its neighbours are far: the beams graze the surface, or have spread.
  /// It is on no straight wall, so perhaps on a person, and has not been seen to stay where it is.
  bool may_move = false;
  bool is_from_cells = false;  ///< It was traced in a map, and is good to about a cell.

  bool operator==(const Surfel&) const = default;
};

struct Spot {
  float x = 0;
  float y = 0;
};

/// Takes surfels from the frame of a pose to the frame that the pose is given in.
class Placement {
 public:
  explicit Placement(const Pose& pose)
      : x_(static_cast<float>(pose.x)),
        y_(static_cast<float>(pose.y)),
        cos_(static_cast<float>(std::cos(pose.yaw))),
        sin_(static_cast<float>(std::sin(pose.yaw))) {}

  Surfel operator()(const Surfel& s) const {
    return {x_ + cos_ * s.x - sin_ * s.y,
            y_ + sin_ * s.x + cos_ * s.y,
            cos_ * s.normal_x - sin_ * s.normal_y,
            sin_ * s.normal_x + cos_ * s.normal_y,
            s.is_sparse,
            s.may_move,
            s.is_from_cells};
  }

 private:
  float x_, y_, cos_, sin_;
};

/// Which of four directions a normal is nearest to: +x, +y, -x or -y.
inline size_t Facing(const Surfel& s) {
  if (std::abs(s.normal_x) >= std::abs(s.normal_y)) return s.normal_x > 0 ? 0 : 2;
  return s.normal_y > 0 ? 1 : 3;
}

/// What one scan or a few have seen, in a robot's frame: surfaces, and the free space before them.
/// Copies share their content, which never changes.
class Outline {
 public:
  struct Part;

  explicit Outline(const Scan& scan);
  /// Surfaces alone, with no free space.
  explicit Outline(std::vector<Surfel> surfels = {});
  /// Where parts cover the same surface, the earlier one is kept. What may move is left out.
  explicit Outline(std::span<const Part> parts);

  /// The same clutter and free space, with other surfels.
  Outline With(std::vector<Surfel> surfels) const;

  /// The same, with nothing marked as though it may move.
  Outline Trusted() const;

  std::span<const Surfel> surfels() const { return surfaces_->surfels; }

  /// One scan's other hits, which lie on no line. They help to tell places apart, but not to fit.
  std::span<const Spot> clutter() const { return surfaces_->clutter; }

  /// The nearest surfel within `horizon` that faces about the same way, or null. One that may move
  /// is none.
  const Surfel* Counterpart(const Surfel& surfel, float horizon) const;

  /// Whether it has any such surfel, also one that may move.
  bool HasSurfelAt(const Surfel& surfel, float horizon) const;

  /// Whether beams went clearly through this place, at about the height at which `other` saw it.
  bool SeesThrough(const Surfel& surfel, const Outline& other) const;

  /// Calls `visit` with a pose at a sensor, and how far ahead of that the space is clear. The beams
  /// are about a degree apart.
  void ForEachClearBeam(const std::function<void(const Pose& beam, double range)>& visit) const;

  bool has_free_space() const { return !views_.empty(); }

  /// The middle of what is seen near by.
  Point Focus() const;

  /// Of its first scan.
  Point SensorPlace() const {
    return views_.empty() ? Point{} : Point{views_[0].sensor.x, views_[0].sensor.y};
  }

 private:
  struct Surfaces {
    explicit Surfaces(std::vector<Surfel> all, std::vector<Spot> others = {})
        : surfels(std::move(all)), clutter(std::move(others)), tree(surfels) {}
    std::vector<Surfel> surfels;
    std::vector<Spot> clutter;
    NearestPoint<Surfel> tree;
  };
  struct View {
    Pose sensor;
    Placement to_sensor;
    std::optional<double> height;
    std::shared_ptr<const std::vector<float>> clear;  ///< The free range, by direction.
  };

  std::shared_ptr<const Surfaces> surfaces_;
  std::vector<View> views_;
};

struct Outline::Part {
  Outline outline;
  Pose pose;
};

}  // namespace warpmap::match
