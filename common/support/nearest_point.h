#pragma once

#include <array>
#include <cmath>
#include <nanoflann.hpp>
#include <optional>
#include <span>

namespace warpmap {

/// A k-d tree over points with members `x` and `y`, which must outlive it.
template <typename PointType>
class NearestPoint {
 public:
  using Number = decltype(PointType::x);

  struct Match {
    uint32_t index;
    Number distance;
  };

  explicit NearestPoint(std::span<const PointType> points)
      : points_(points), tree_(2, *this, nanoflann::KDTreeSingleIndexAdaptorParams(kLeafSize)) {}

  /// The nearest that is closer than `horizon`. A near horizon prunes most of the search.
  std::optional<Match> Find(Number x, Number y, Number horizon) const {
    return Find(x, y, horizon, [](const PointType&) { return true; });
  }

  /// The same among the points that `suits` accepts.
  template <typename Filter>
  std::optional<Match> Find(Number x, Number y, Number horizon, const Filter& suits) const {
    if (points_.empty()) return std::nullopt;
    const std::array<Number, 2> query = {x, y};
    Nearest<Filter> nearest{points_, suits, horizon * horizon};
    tree_.findNeighbors(nearest, query.data(), {});
    if (nearest.index == UINT32_MAX) return std::nullopt;
    return Match{nearest.index, std::sqrt(nearest.squared)};
  }

  // nanoflann chooses these names.
  size_t kdtree_get_point_count() const { return points_.size(); }
  Number kdtree_get_pt(size_t i, size_t axis) const {
    return axis == 0 ? points_[i].x : points_[i].y;
  }
  template <typename Box>
  bool kdtree_get_bbox(Box& /*box*/) const {
    return false;
  }

 private:
  /// A result set, as nanoflann asks for one.
  template <typename Filter>
  struct Nearest {
    std::span<const PointType> points;
    const Filter& suits;
    Number squared;
    uint32_t index = UINT32_MAX;

    bool addPoint(Number distance, uint32_t candidate) {
      if (distance < squared && suits(points[candidate])) {
        squared = distance;
        index = candidate;
      }
      return true;
    }
    Number worstDist() const { return squared; }
    bool full() const { return true; }
  };

  static constexpr size_t kLeafSize = 16;
  using Metric = nanoflann::L2_Simple_Adaptor<Number, NearestPoint>;

  std::span<const PointType> points_;
  nanoflann::KDTreeSingleIndexAdaptor<Metric, NearestPoint, 2> tree_;
};

}  // namespace warpmap
