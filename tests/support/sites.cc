#include "tests/support/sites.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace warpmap::test {
namespace {

constexpr double kTurn = 2 * std::numbers::pi;

constexpr double kPersonRadius = 0.2;

/// A person who sways about one place beside the robot.
struct Escort {
  Point offset;
  double phase;
};

/// Shortens the beams that meet a person at `at`, in the robot's frame.
void Occlude(Scan& scan, const Point& at, double noise, Random& random) {
  for (size_t beam = 0; beam < scan.ranges.size(); ++beam) {
    const double bearing = scan.angle_min + static_cast<double>(beam) * scan.angle_increment;
    const double along = at.x * std::cos(bearing) + at.y * std::sin(bearing);
    const double across = at.y * std::cos(bearing) - at.x * std::sin(bearing);
    if (along < kPersonRadius || std::abs(across) > kPersonRadius) continue;
    const double range = along - std::sqrt(kPersonRadius * kPersonRadius - across * across);
    scan.ranges[beam] =
        std::min(scan.ranges[beam], static_cast<float>(range + random.Normal(noise)));
  }
}

}  // namespace

sim::World RackHall(const HallPlan& plan) {
  constexpr double kMargin = 3;  // From the tour to the hall's walls, and to the racks' ends.
  const double width = plan.pitch * (plan.aisles - 1);
  const double top = plan.length + 2 * kMargin;
  sim::World hall{
      {{sim::Box({-plan.pitch, -kMargin}, {width + plan.pitch, top + kMargin}).corners, true}}};
  const double half = (plan.length - kMargin) / 2;
  for (int row = 0; row <= plan.aisles; ++row) {
    const double left = plan.pitch * (row - 0.5) - plan.rack_depth / 2;
    const double right = left + plan.rack_depth;
    for (const double low : {kMargin, 2 * kMargin + half}) {
      hall.solids.push_back(sim::Box({left, low}, {right, low + half}));
      for (int bay = 1; bay * plan.bay + 0.1 < half; ++bay) {
        const double y = low + bay * plan.bay;
        hall.solids.push_back(sim::Box({left - 0.1, y}, {right + 0.1, y + 0.1}));
      }
    }
  }
  for (int aisle = 0; aisle < plan.aisles; ++aisle) {
    hall.tour.push_back({plan.pitch * aisle, aisle % 2 == 0 ? 0 : top});
    hall.tour.push_back({plan.pitch * aisle, aisle % 2 == 0 ? top : 0});
  }
  if (plan.aisles % 2 == 1) hall.tour.push_back({width, 0});
  return hall;
}

sim::World RingCorridor(double width, double height, uint64_t seed, double cabinet_spacing) {
  constexpr double kHalf = 1.5;
  sim::World ring{{{sim::Box({-kHalf, -kHalf}, {width + kHalf, height + kHalf}).corners, true},
                   sim::Box({kHalf, kHalf}, {width - kHalf, height - kHalf})},
                  {{0, 0}, {width, 0}, {width, height}, {0, height}}};
  Random random(seed);
  for (size_t side = 0; side < 4; ++side) {
    const Pose start = {ring.tour[side].x, ring.tour[side].y,
                        static_cast<double>(side) * kTurn / 4};
    for (double along = 2; along + 4 < (side % 2 == 0 ? width : height);) {
      const double wall = random.Uniform() < 0.5 ? -kHalf : kHalf;
      const double depth = random.Uniform(0.2, 0.6);
      const double length = random.Uniform(0.4, 1.8);
      sim::Solid cabinet = sim::Box({along, wall - depth}, {along + length, wall + depth});
      for (Point& corner : cabinet.corners) corner = Transform(start, corner);
      ring.solids.push_back(cabinet);
      along += cabinet_spacing * random.Uniform(0.4, 1.6);
    }
  }
  return ring;
}

std::vector<sim::SimulatedScan> DriveAround(const sim::World& world, const DrivePlan& plan) {
  sim::Simulation simulation(world, plan.run);
  Random random(plan.run.seed + 1);
  std::vector<Escort> escorts(plan.escorts);
  for (Escort& escort : escorts) {
    const double bearing = random.Uniform(0, kTurn);
    escort = {Transform({0, 0, bearing}, {random.Uniform(0.7, 2.5), 0}), random.Uniform(0, kTurn)};
  }
  std::vector<sim::SimulatedScan> route(
      static_cast<size_t>(plan.laps * static_cast<double>(simulation.lap_length())));
  Pose unbiased;
  for (size_t i = 0; i < route.size(); ++i) {
    auto& [scan, truth] = route[i] = simulation.Next();
    const Pose step = Between(std::exchange(unbiased, scan.pose), scan.pose);
    if (i > 0) {
      const double scale = 1 + plan.scale_error;
      scan.pose = Compose(route[i - 1].scan.pose,
                          {scale * step.x, scale * step.y, step.yaw + plan.veer * step.x});
    }
    scan.covariance = {};
    for (const auto& [offset, phase] : escorts) {
      const double sway = 0.3 * static_cast<double>(i) * plan.run.step + phase;
      const Pose person = {truth.x + offset.x + 0.2 * std::sin(sway),
                           truth.y + offset.y + 0.2 * std::cos(1.3 * sway), 0};
      if (world.SurfaceDistance({person.x, person.y}) < kPersonRadius) continue;
      const Pose seen = Between(truth, person);
      Occlude(scan, {seen.x, seen.y}, plan.run.lidar.noise, random);
    }
    scan.angle_min /= 1 + plan.bearing_error;
    scan.angle_increment /= 1 + plan.bearing_error;
  }
  return route;
}

}  // namespace warpmap::test
