#include "tests/support/outings.h"

#include <cmath>

namespace warpmap::test {
namespace {

sim::World FromItsDock(sim::World world) {
  const Pose frame = {-world.tour[0].x, -world.tour[0].y, 0};
  for (sim::Solid& solid : world.solids) {
    for (Point& corner : solid.corners) corner = Transform(frame, corner);
  }
  for (Point& stop : world.tour) stop = Transform(frame, stop);
  return world;
}

}  // namespace

Outing Survey(const sim::World& world, const OutingPlan& plan) {
  // One beam, as only the poses are wanted.
  const auto lap = sim::SimulateLap(world, {.lidar = {.beams = 1}, .step = 0.5});
  Random random(plan.seed);
  Outing outing;
  for (size_t i = 0; i < plan.count; ++i) {
    outing.truth.push_back(lap[(plan.first + i) % lap.size()].true_pose);
    Scan& scan = outing.scans.emplace_back(
        sim::Sense(world, {.beams = 240, .range_max = 12}, outing.truth.back(), random));
    scan.source = plan.source;
    scan.seq = plan.first_seq + i;
  }
  return outing;
}

Outing OnOdometry(const sim::World& world, const OutingPlan& plan, const Pose& start) {
  Outing outing = Survey(world, plan);
  Random random(plan.seed);
  outing.scans[0].pose = start;
  for (size_t i = 1; i < plan.count; ++i) {
    Pose step = Between(outing.truth[i - 1], outing.truth[i]);
    step.x += random.Normal(0.02);
    step.y += random.Normal(0.02);
    step.yaw += random.Normal(0.008);
    outing.scans[i].pose = Compose(outing.scans[i - 1].pose, step);
  }
  return outing;
}

sim::World RoomsAllAlike() {
  sim::World world{{{sim::Box({0, 0}, {24, 4}).corners, true}}, {{1.5, 2}, {22.5, 2}}};
  for (int room = 0; room < 6; ++room) {
    const double x = 4.0 * room;
    world.solids.push_back(sim::Box({x + 1, 0}, {x + 1.8, 0.7}));
    world.solids.push_back(sim::Box({x + 3.9, 0}, {x + 4.1, 1.5}));
    world.solids.push_back(sim::Box({x + 3.9, 2.5}, {x + 4.1, 4}));
  }
  return FromItsDock(world);
}

sim::World OfficeFromItsDock(uint64_t seed) { return FromItsDock(sim::MakeOffice(seed)); }

}  // namespace warpmap::test
