#include "server/match/outline.h"

#include <absl/container/flat_hash_set.h>
#include <warpmap/sensors.h>

#include <algorithm>
#include <numbers>
#include <tuple>

#include "common/cloud_columns.h"
#include "server/match/evenly_spaced.h"
#include "server/match/planar.h"

namespace warpmap::match {
namespace {

struct Hit {
  double x, y, range;
};

/// Rises with the bearing, about a degree a step, and needs no arctangent.
size_t DirectionOf(double x, double y) {
  const double share = y / (std::abs(x) + std::abs(y) + 1e-12);
  const double quarters = x >= 0 ? 1 + share : 3 - share;
  return std::min(static_cast<size_t>(quarters * (kFreeSpace.directions / 4.0)),
                  kFreeSpace.directions - 1);
}

bool FaceAlike(const Surfel& a, const Surfel& b) {
  return a.normal_x * b.normal_x + a.normal_y * b.normal_y > kFit.least_normal_agreement;
}

std::vector<Hit> HitsOf(const Scan& scan) {
  std::vector<Hit> hits;
  for (size_t beam = 0; beam < scan.ranges.size(); ++beam) {
    const double range = scan.ranges[beam];
    if (Classify(scan, scan.ranges[beam]) != Reading::kHit || range > kOutline.furthest_hit)
      continue;
    const double bearing = scan.angle_min + static_cast<double>(beam) * scan.angle_increment;
    const Hit hit{range * std::cos(bearing), range * std::sin(bearing), range};
    if (hits.empty() || Distance(hit, hits.back()) > kOutline.same_hit) hits.push_back(hit);
  }
  return hits;
}

/// The surfel at `hit`, if these hits around it lie on a line.
std::optional<Surfel> FitLine(std::span<const Hit> hits, const Hit& hit) {
  if (hits.size() < 3) return std::nullopt;
  Eigen::Vector2d mean = Eigen::Vector2d::Zero();
  Eigen::Matrix2d scatter = Eigen::Matrix2d::Zero();
  for (const Hit& other : hits) {
    const Eigen::Vector2d offset(other.x - hit.x, other.y - hit.y);
    mean += offset;
    scatter += offset * offset.transpose();
  }
  mean /= static_cast<double>(hits.size());
  scatter = scatter / static_cast<double>(hits.size()) - mean * mean.transpose();
  const double angle = std::atan2(2 * scatter(0, 1), scatter(0, 0) - scatter(1, 1)) / 2;
  Eigen::Vector2d normal(-std::sin(angle), std::cos(angle));
  const double across = normal.dot(scatter * normal);
  if (across > Square(kOutline.roughest_line) ||
      across > kOutline.most_share_across * scatter.trace())
    return std::nullopt;
  if (normal.x() * hit.x + normal.y() * hit.y > 0) normal = -normal;
  const Eigen::Vector2d place = Eigen::Vector2d(hit.x, hit.y) + normal * normal.dot(mean);
  return Surfel{static_cast<float>(place.x()), static_cast<float>(place.y()),
                static_cast<float>(normal.x()), static_cast<float>(normal.y())};
}

std::optional<Surfel> SurfelAt(std::span<const Hit> hits, size_t index) {
  const Hit& hit = hits[index];
  size_t first = index;
  size_t last = index;
  while (first > 0 && index - first < kOutline.most_neighbours &&
         Distance(hits[first - 1], hit) < kOutline.normal_reach) {
    --first;
  }
  while (last + 1 < hits.size() && last - index < kOutline.most_neighbours &&
         Distance(hits[last + 1], hit) < kOutline.normal_reach) {
    ++last;
  }
  if (auto surfel = FitLine(hits.subspan(first, last - first + 1), hit)) return surfel;
  if (first == 0 || last + 1 == hits.size()) return std::nullopt;

  const Hit& before = hits[first - 1];
  const Hit& after = hits[last + 1];
  if (std::max(Distance(before, hit), Distance(after, hit)) < kOutline.widest_gap_in_a_wall) {
    if (auto surfel = FitLine(hits.subspan(first - 1, last - first + 3), hit)) {
      surfel->is_sparse = true;
      return surfel;
    }
  }
  // A post stands before what is on both sides of it. A lone hit on a far wall does not: it slides
  // along as the robot drives, and would hold the robot back.
  if (std::min(before.range, after.range) < hit.range + kOutline.post_stands_out)
    return std::nullopt;
  return Surfel{static_cast<float>(hit.x), static_cast<float>(hit.y),
                static_cast<float>(-hit.x / hit.range), static_cast<float>(-hit.y / hit.range)};
}

/// Splits surfels, in the order of their beams, into straight stretches.
void MarkWhatMayMove(std::span<Surfel> surfels) {
  const auto goes_on = [](const Surfel& first, const Surfel& last, const Surfel& next) {
    const float off = last.normal_x * (next.x - last.x) + last.normal_y * (next.y - last.y);
    return std::abs(off) < kOutline.straight_within &&
           Distance(last, next) < kOutline.widest_gap_in_a_wall &&
           first.normal_x * next.normal_x + first.normal_y * next.normal_y >
               kOutline.straight_agreement;
  };
  for (size_t first = 0, end = 1; first < surfels.size(); first = end++) {
    while (end < surfels.size() && goes_on(surfels[first], surfels[end - 1], surfels[end])) ++end;
    const bool is_short = Distance(surfels[first], surfels[end - 1]) < kOutline.shortest_wall;
    for (Surfel& surfel : surfels.subspan(first, end - first)) surfel.may_move = is_short;
  }
}

std::vector<Surfel> SurfelsOf(const Scan& scan, std::vector<Spot>& clutter) {
  const std::vector<Hit> hits = HitsOf(scan);
  std::vector<size_t> chosen;
  for (size_t i = 0; i < hits.size(); ++i) {
    if (chosen.empty() || Distance(hits[i], hits[chosen.back()]) >= kOutline.surfel_spacing) {
      chosen.push_back(i);
    }
  }
  const Placement to_robot(scan.mount);
  std::vector<Surfel> surfels;
  for (const size_t hit : EvenlySpaced(chosen, kOutline.most_surfels)) {
    if (const auto surfel = SurfelAt(hits, hit)) {
      surfels.push_back(to_robot(*surfel));
    } else {
      const Point at = Transform(scan.mount, {hits[hit].x, hits[hit].y});
      if (clutter.empty() || Distance(at, clutter.back()) >= kGridFit.hit_spacing)
        clutter.push_back({static_cast<float>(at.x), static_cast<float>(at.y)});
    }
  }
  MarkWhatMayMove(surfels);
  return surfels;
}

/// A drop is hit where a ray sinks below the floor, and that place moves with the robot.
Scan WithoutDrops(Scan scan) {
  for (size_t beam = 0; scan.cloud && beam < scan.ranges.size(); ++beam) {
    if (IsDrop(scan.cloud->columns[beam])) scan.ranges[beam] = NAN;
  }
  return scan;
}

/// A beam with no return clears nothing here, as dark walls and glass give none either.
std::vector<float> ClearRanges(const Scan& scan) {
  constexpr float kUnseen = std::numeric_limits<float>::infinity();
  std::vector<float> nearest(kFreeSpace.directions, kUnseen);
  const auto range_of = [&](size_t beam) {
    return Classify(scan, scan.ranges[beam]) == Reading::kHit ? scan.ranges[beam] : 0.0F;
  };
  const double gap = std::abs(scan.angle_increment);
  const size_t steps =
      gap < kFreeSpace.widest_beam_gap ? static_cast<size_t>(gap / kFreeSpace.fill_step) + 1 : 0;
  for (size_t beam = 0; beam + 1 < scan.ranges.size(); ++beam) {
    const float range = std::min(range_of(beam), range_of(beam + 1));
    for (size_t step = 0; step < steps; ++step) {
      const double between = static_cast<double>(step) / static_cast<double>(steps);
      const auto bearing = static_cast<float>(
          scan.angle_min + (static_cast<double>(beam) + between) * scan.angle_increment);
      float& slot = nearest[DirectionOf(std::cos(bearing), std::sin(bearing))];
      slot = std::min(slot, range);
    }
  }
  std::ranges::replace(nearest, kUnseen, 0.0F);
  std::vector<float> clear(kFreeSpace.directions);
  for (size_t i = 0; i < kFreeSpace.directions; ++i) {
    const float range = std::min({nearest[(i + kFreeSpace.directions - 1) % kFreeSpace.directions],
                                  nearest[i], nearest[(i + 1) % kFreeSpace.directions]});
    clear[i] = std::max(0.0F, kFreeSpace.share_of_range * range - kFreeSpace.margin);
  }
  return clear;
}

}  // namespace

Outline::Outline(const Scan& scan) {
  const Scan still = UndoMotion(WithoutDrops(scan));
  std::vector<Spot> clutter;
  std::vector<Surfel> surfels = SurfelsOf(still, clutter);
  surfaces_ = std::make_shared<Surfaces>(std::move(surfels), std::move(clutter));
  views_.push_back({still.mount, Placement(Between(still.mount, {})), still.height,
                    std::make_shared<std::vector<float>>(ClearRanges(still))});
}

Outline::Outline(std::vector<Surfel> surfels)
    : surfaces_(std::make_shared<Surfaces>(std::move(surfels))) {}

Outline::Outline(std::span<const Part> parts) {
  std::vector<Surfel> surfels;
  absl::flat_hash_set<std::tuple<float, float, size_t>> taken;
  taken.reserve(100 * parts.size());
  constexpr float kPerMetre = 1 / kOutline.submap_cell;
  for (const Part& part : parts) {
    const Placement place(part.pose);
    for (const Surfel& own : part.outline.surfels()) {
      if (own.may_move) continue;
      const Surfel s = place(own);
      if (taken.emplace(std::floor(s.x * kPerMetre), std::floor(s.y * kPerMetre), Facing(s))
              .second) {
        surfels.push_back(s);
      }
    }
    for (const View& view : part.outline.views_) {
      const Pose sensor = Compose(part.pose, view.sensor);
      views_.push_back({sensor, Placement(Between(sensor, {})), view.height, view.clear});
    }
  }
  surfaces_ = std::make_shared<Surfaces>(std::move(surfels));
}

Outline Outline::With(std::vector<Surfel> surfels) const {
  Outline changed = *this;
  changed.surfaces_ = std::make_shared<Surfaces>(std::move(surfels), surfaces_->clutter);
  return changed;
}

Outline Outline::Trusted() const {
  std::vector<Surfel> all = surfaces_->surfels;
  for (Surfel& surfel : all) surfel.may_move = false;
  return With(std::move(all));
}

const Surfel* Outline::Counterpart(const Surfel& surfel, float horizon) const {
  const auto match = surfaces_->tree.Find(surfel.x, surfel.y, horizon, [&](const Surfel& other) {
    return !other.may_move && FaceAlike(surfel, other);
  });
  return match ? &surfaces_->surfels[match->index] : nullptr;
}

bool Outline::HasSurfelAt(const Surfel& surfel, float horizon) const {
  const auto suits = [&](const Surfel& other) { return FaceAlike(surfel, other); };
  return surfaces_->tree.Find(surfel.x, surfel.y, horizon, suits).has_value();
}

bool Outline::SeesThrough(const Surfel& surfel, const Outline& other) const {
  const std::optional<double> height = other.views_.empty() ? std::nullopt : other.views_[0].height;
  return std::ranges::any_of(views_, [&](const View& view) {
    if (height && view.height && std::abs(*height - *view.height) > kFreeSpace.same_height)
      return false;
    const Surfel seen = view.to_sensor(surfel);
    const float clear = (*view.clear)[DirectionOf(seen.x, seen.y)];
    return seen.x * seen.x + seen.y * seen.y < clear * clear;
  });
}

void Outline::ForEachClearBeam(const std::function<void(const Pose&, double)>& visit) const {
  const double step = 2 * std::numbers::pi / static_cast<double>(kFreeSpace.directions);
  for (const View& view : views_) {
    for (size_t i = 0; i < kFreeSpace.directions; ++i) {
      const double bearing = (static_cast<double>(i) + 0.5) * step;
      const float range = (*view.clear)[DirectionOf(std::cos(bearing), std::sin(bearing))];
      if (range > 0) visit({view.sensor.x, view.sensor.y, view.sensor.yaw + bearing}, range);
    }
  }
}

Point Outline::Focus() const {
  Point sum;
  for (const Surfel& surfel : surfels()) {
    const double shrink =
        kOutline.focus_range / std::max(kOutline.focus_range, Distance(surfel, Point{}));
    sum = {sum.x + shrink * surfel.x, sum.y + shrink * surfel.y};
  }
  const auto count = static_cast<double>(std::max<size_t>(1, surfels().size()));
  return {sum.x / count, sum.y / count};
}

}  // namespace warpmap::match
