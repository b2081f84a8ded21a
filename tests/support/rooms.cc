#include "tests/support/rooms.h"

#include <algorithm>

#include "client/formats/map_files.h"
#include "experiments/log_odds_grid.h"

namespace warpmap::test {
namespace {

constexpr double kRoomLength = 4;
constexpr double kHalfRoomWidth = 2.5;
constexpr double kHalfPartition = 0.1;

double PartitionAt(size_t door) { return kRoomLength * static_cast<double>(door + 1); }

}  // namespace

RowOfRooms::RowOfRooms(std::vector<double> doors, double turn)
    : doors_(std::move(doors)), frame_{0, 0, turn} {
  const double length = PartitionAt(doors_.size());
  world_.solids.push_back({sim::Box({0, -kHalfRoomWidth}, {length, kHalfRoomWidth}).corners, true});
  std::vector<Point> back;
  world_.tour.push_back({1, 0});
  for (size_t door = 0; door < doors_.size(); ++door) {
    const double x = PartitionAt(door);
    const double jamb = doors_[door] / 2;
    world_.solids.push_back(
        sim::Box({x - kHalfPartition, jamb}, {x + kHalfPartition, kHalfRoomWidth}));
    world_.solids.push_back(
        sim::Box({x - kHalfPartition, -kHalfRoomWidth}, {x + kHalfPartition, -jamb}));
    world_.tour.insert(world_.tour.end(), {{x - 2, 0.9}, {x - 0.7, 0}, {x + 0.7, 0}});
    back.insert(back.end(), {{x - 2, -0.9}, {x - 0.7, 0}, {x + 0.7, 0}});
  }
  world_.tour.push_back({length - 1, 0});
  world_.tour.insert(world_.tour.end(), back.rbegin(), back.rend());
  for (Point& point : world_.tour) point = Transform(frame_, point);
  for (sim::Solid& solid : world_.solids) {
    for (Point& corner : solid.corners) corner = Transform(frame_, corner);
  }
}

std::vector<Scan> RowOfRooms::Survey(uint64_t seed, const OdometryNoise& drift) const {
  const sim::Lidar lidar = {.beams = 720, .field_of_view = 2 * std::numbers::pi, .range_max = 12};
  const sim::RunOptions options = {.seed = seed, .lidar = lidar, .step = 0.2, .drift = drift};
  std::vector<Scan> scans;
  for (auto& [scan, truth] : sim::SimulateLap(world_, options)) scans.push_back(std::move(scan));
  return scans;
}

std::vector<Pose> RowOfRooms::Doors() const {
  std::vector<Pose> doors(doors_.size());
  for (size_t i = 0; i < doors.size(); ++i) doors[i] = Compose(frame_, {PartitionAt(i), 0, 0});
  return doors;
}

WallErrors RowOfRooms::Measure(const std::function<bool(const Point&)>& is_occupied) const {
  constexpr double kStep = 0.002;
  constexpr double kSlack = 0.2;
  // How far before a face at |y| = `face` the first occupied cell begins, seen from the middle.
  const auto too_near = [&](double x, double face, double side) {
    int steps = static_cast<int>(std::min(face, 0.5) / kStep);
    while (steps * kStep > -kSlack &&
           !is_occupied(Transform(frame_, {x, side * (face - steps * kStep)}))) {
      --steps;
    }
    return steps * kStep;
  };
  WallErrors errors;
  double faces = 0;
  for (size_t room = 0; room <= doors_.size(); ++room) {
    for (int i = 0; i < 200; ++i, ++faces) {
      const double error =
          too_near(PartitionAt(room) - 0.6 - 0.0137 * i, kHalfRoomWidth, i % 2 == 0 ? 1 : -1);
      if (error > -kSlack) {
        errors.face += error;
      } else {
        ++errors.holes;
      }
    }
  }
  errors.face /= faces - errors.holes;
  errors.holes /= faces;
  for (size_t door = 0; door < doors_.size(); ++door) {
    double lost = 0;
    for (const double side : {-1, 1}) {
      double most = -kSlack;
      for (int i = -5; i <= 5; ++i) {
        const double x = PartitionAt(door) + kHalfPartition * i / 5;
        most = std::max(most, too_near(x, doors_[door] / 2, side));
      }
      lost += most;
    }
    errors.door += lost / static_cast<double>(doors_.size());
    errors.worst_door = std::max(errors.worst_door, lost);
  }
  return errors;
}

std::function<bool(const Point&)> OccupiedForNav2(const Grid& grid) {
  return [frame = grid.frame, cells = formats::RosOccupancies(grid)](const Point& point) {
    const std::optional<size_t> index = frame.IndexOf(point);
    return index && cells[*index] == 100;
  };
}

std::function<bool(const Point&)> OccupiedInAPlainGrid(std::span<const Scan> scans,
                                                       double resolution) {
  experiments::LogOddsGrid grid(scans, resolution, true);
  for (const Scan& scan : scans) grid.Add(scan);
  return [grid = std::move(grid)](const Point& point) { return grid.Probability(point) > 0.5; };
}

}  // namespace warpmap::test
