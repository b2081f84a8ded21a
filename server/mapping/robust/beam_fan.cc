#include "server/mapping/robust/beam_fan.h"

#include <algorithm>
#include <cmath>
#include <complex>
#include <numbers>
#include "server/mapping/tiled_samples.h"

namespace warpmap {
namespace {

/// Radians: a lone beam, as of a sonar, is taken to be this wide.
constexpr double kLoneBeamWidth = 0.2;

/// In tiles, from the first cell's centre of the tile that holds the sensor.
struct FanCorner {
  float x;
  float y;
};

/// The tiles of a box that triangles with a corner at the sensor cover.
class TileCover {
 public:
  TileCover(FanCorner apex, std::span<const FanCorner> corners) : apex_(apex) {
    FanCorner low = apex;
    FanCorner high = apex;
    for (const FanCorner& corner : corners) {
      low = {std::min(low.x, corner.x), std::min(low.y, corner.y)};
      high = {std::max(high.x, corner.x), std::max(high.y, corner.y)};
    }
    first_ = {Floor(low.x) - 1, Floor(low.y)};
    height_ = Floor(high.y) - first_.y + 1;
    covered_.resize(static_cast<size_t>(Floor(high.x) - first_.x + 2) * height_);
  }

  void Add(FanCorner a, FanCorner b) {
    const std::array<Edge, 3> edges = {Edge(apex_, a), Edge(apex_, b), Edge(a, b)};
    const int32_t last = Floor(std::max({apex_.y, a.y, b.y}));
    for (int32_t y = Floor(std::min({apex_.y, a.y, b.y})); y <= last; ++y) {
      const auto bottom = static_cast<float>(y);
      float left = INFINITY;
      float right = -INFINITY;
      for (const Edge& edge : edges) edge.Widen(bottom, bottom + kLastCentre, left, right);
      if (left > right) continue;
      for (int32_t x = Floor(left - kLastCentre + 1); x <= Floor(right); ++x) {
        covered_[(x - first_.x) * height_ + y - first_.y] = 1;
      }
    }
  }

  std::vector<TileKey> Keys(TileKey home) const {
    std::vector<TileKey> keys;
    keys.reserve(std::count(covered_.begin(), covered_.end(), 1));
    int32_t x = home.x + first_.x;
    for (size_t column = 0; column < covered_.size(); column += height_, ++x) {
      for (int32_t y = 0; y < height_; ++y) {
        if (covered_[column + y] != 0) keys.push_back({x, home.y + first_.y + y});
      }
    }
    return keys;
  }

 private:
  static constexpr float kLastCentre = (kTileSide - 0.99F) / kTileSide;

  struct Edge {
    Edge(FanCorner a, FanCorner b) : low(a.y < b.y ? a : b), high(a.y < b.y ? b : a) {
      slope = (high.x - low.x) / std::max(high.y - low.y, 1e-9F);
    }

    /// Takes in the part of the edge that lies between two heights.
    void Widen(float bottom, float top, float& left, float& right) const {
      if (high.y < bottom || low.y > top) return;
      const float enters = bottom > low.y ? low.x + slope * (bottom - low.y) : low.x;
      const float leaves = top < high.y ? low.x + slope * (top - low.y) : high.x;
      left = std::min({left, enters, leaves});
      right = std::max({right, enters, leaves});
    }

    FanCorner low;
    FanCorner high;
    float slope;
  };

  static int32_t Floor(float value) { return static_cast<int32_t>(FloorToInteger(value)); }

  FanCorner apex_;
  TileKey first_;
  int32_t height_;
  std::vector<uint8_t> covered_;
};

}  // namespace

BeamFan::BeamFan(const Scan& scan, const SensorPose& sensor, const MapSettings& settings)
    : passed(2 * scan.ranges.size() + 2) {
  const size_t count = scan.ranges.size();
  const auto per_metre = static_cast<float>(1 / settings.resolution);
  const double middle =
      sensor.yaw + scan.angle_min + scan.angle_increment * static_cast<double>(count - 1) / 2;
  middle_cos = static_cast<float>(std::cos(middle));
  middle_sin = static_cast<float>(std::sin(middle));
  step =
      static_cast<float>(count == 1 ? kLoneBeamWidth
                                    : std::copysign(std::max(std::abs(scan.angle_increment), 1e-9),
                                                    scan.angle_increment));
  // Nothing fits into the cell that the sensor itself stands in.
  blind = scan.range_min * per_metre > DetailInCells(settings.resolution) * 1.001F
              ? scan.range_min * per_metre
              : 0;

  const auto furthest = static_cast<float>(settings.sampling.max_free_cells);
  const float no_return =
      std::min(static_cast<float>(settings.no_return_free_range), scan.range_max);
  const auto hit_of = [&](size_t beam) {
    const bool is_hit = beam < count && Classify(scan, scan.ranges[beam]) == Reading::kHit;
    return is_hit ? scan.ranges[beam] : INFINITY;
  };
  for (size_t beam = 0; beam < count; ++beam) {
    const Reading reading = Classify(scan, scan.ranges[beam]);
    if (reading == Reading::kNone) continue;
    const float own = reading == Reading::kHit ? scan.ranges[beam] : no_return;
    // Beyond a neighbour's hit, the gap may hold the rest of what that beam met.
    passed[2 * beam + 1] = std::min(std::min(own, hit_of(beam - 1)) * per_metre, furthest);
    passed[2 * beam + 2] = std::min(std::min(own, hit_of(beam + 1)) * per_metre, furthest);
    const float around = std::min(hit_of(beam - 1), hit_of(beam + 1));
    if (own == 0 && std::isfinite(hit_of(beam - 1) + hit_of(beam + 1))) {
      passed[2 * beam + 1] = passed[2 * beam + 2] = -std::min(around * per_metre, furthest);
    }
  }
}

std::vector<TileKey> BeamFan::Tiles(const SensorPose& sensor) const {
  constexpr float kWedgeAngle = 0.07F;
  const TileKey home = TileOf(FloorToInteger(sensor.x), FloorToInteger(sensor.y));
  const TileOffset origin = OffsetIn(home, sensor.x, sensor.y);
  const FanCorner apex = {origin.x / kTileSide, origin.y / kTileSide};

  // Each wedge of neighbouring entries lies within a triangle.
  const double half = std::clamp(step / 2.0, -std::numbers::pi / 2, std::numbers::pi / 2);
  const auto stride = static_cast<size_t>(std::max(1.0, kWedgeAngle / std::abs(half)));
  const double angle = half * static_cast<double>(std::min(stride, passed.size()));
  const auto stretch = static_cast<float>(1.001 / std::cos(angle / 2) / kTileSide);
  const std::complex<double> turn = std::polar(1.0, angle);
  std::complex<double> edge = std::complex<double>(middle_cos, middle_sin) *
                              std::polar(1.0, -half * static_cast<double>(passed.size() - 2) / 2);
  std::vector<FanCorner> corners;
  corners.reserve(2 * (passed.size() / stride + 1));
  for (size_t first = 1; first < passed.size(); first += stride) {
    float length = 0;
    for (size_t i = first; i < std::min(first + stride, passed.size()); ++i) {
      length = std::max(length, std::abs(passed[i]));
    }
    const std::complex<double> next = {edge.real() * turn.real() - edge.imag() * turn.imag(),
                                       edge.real() * turn.imag() + edge.imag() * turn.real()};
    for (const std::complex<double>& side : {edge, next}) {
      if (length <= blind) break;
      corners.push_back({apex.x + length * stretch * static_cast<float>(side.real()),
                         apex.y + length * stretch * static_cast<float>(side.imag())});
    }
    edge = next;
  }
  TileCover cover(apex, corners);
  for (size_t i = 0; i < corners.size(); i += 2) cover.Add(corners[i], corners[i + 1]);
  return cover.Keys(home);
}

}  // namespace warpmap
