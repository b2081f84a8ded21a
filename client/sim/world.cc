#include "client/sim/world.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>

#include "common/support/random.h"

namespace warpmap::sim {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kHalfWall = 0.075;
constexpr double kHalfDoor = 0.6;

template <typename Visit>
void ForEachEdge(const Solid& solid, Visit visit) {
  const Point* from = &solid.corners.back();
  for (const Point& to : solid.corners) {
    visit(*from, Point{to.x - from->x, to.y - from->y});
    from = &to;
  }
}

void AddWall(World& world, const Point& from, const Point& to) {
  world.solids.push_back(
      Box({from.x - kHalfWall, from.y - kHalfWall}, {to.x + kHalfWall, to.y + kHalfWall}));
}

/// Side by side from `left` to `right`, with their doors in the wall at `front`.
struct RoomRow {
  double left;
  double right;
  double front;
  double back;
  int rooms;
};

/// Returns the middle of each room, straight behind its door.
std::vector<Point> AddRooms(World& world, const RoomRow& row, Random& random) {
  const auto [low, high] = std::minmax(row.front, row.back);
  const double width = (row.right - row.left) / row.rooms;
  AddWall(world, {row.left, low}, {row.left, high});
  AddWall(world, {row.left, row.back}, {row.right, row.back});
  std::vector<Point> middles;
  double left = row.left;
  for (int room = 1; room <= row.rooms; ++room) {
    const double right =
        room == row.rooms ? row.right : row.left + room * width + random.Uniform(-0.6, 0.6);
    const double door = (left + right) / 2 + random.Uniform(-0.3, 0.3);
    AddWall(world, {left, row.front}, {door - kHalfDoor, row.front});
    AddWall(world, {door + kHalfDoor, row.front}, {right, row.front});
    AddWall(world, {right, low}, {right, high});
    for (const double x : {left + 0.75, right - 0.75}) {
      const double y = random.Uniform(low + 1.2, high - 1.2);
      const Point half = {random.Uniform(0.15, 0.35), random.Uniform(0.2, 0.7)};
      world.solids.push_back(Box({x - half.x, y - half.y}, {x + half.x, y + half.y}));
    }
    middles.push_back({door, (low + high) / 2});
    left = right;
  }
  return middles;
}

/// Along the corridor at `y`, into each room and out again.
void TourRooms(World& world, double y, std::vector<Point> rooms, bool eastwards) {
  std::sort(rooms.begin(), rooms.end(),
            [&](const Point& a, const Point& b) { return eastwards ? a.x < b.x : a.x > b.x; });
  for (const Point& room : rooms)
    world.tour.insert(world.tour.end(), {{room.x, y}, room, {room.x, y}});
}

std::vector<Point> StarCorners(double tip, double notch) {
  constexpr int kCorners = 10;
  std::vector<Point> corners;
  for (int i = 0; i < kCorners; ++i) {
    const double angle = std::numbers::pi * (0.5 + 2.0 * i / kCorners);
    const double radius = i % 2 == 0 ? tip : notch;
    corners.push_back({radius * std::cos(angle), radius * std::sin(angle)});
  }
  return corners;
}

}  // namespace

Solid Box(const Point& min, const Point& max) {
  return {{min, {max.x, min.y}, max, {min.x, max.y}}};
}

double World::Cast(const Point& from, double bearing) const {
  const Point ray = {std::cos(bearing), std::sin(bearing)};
  double nearest = kInfinity;
  for (const Solid& solid : solids) {
    ForEachEdge(solid, [&](const Point& start, const Point& edge) {
      const Point offset = {start.x - from.x, start.y - from.y};
      const double cross = ray.x * edge.y - ray.y * edge.x;
      const double along_edge = (offset.x * ray.y - offset.y * ray.x) * (cross < 0 ? -1 : 1);
      if (cross == 0 || along_edge < 0 || along_edge > std::abs(cross)) return;
      const double range = (offset.x * edge.y - offset.y * edge.x) / cross;
      if (range > 0) nearest = std::min(nearest, range);
    });
  }
  return nearest;
}

bool World::IsSolid(const Point& point) const {
  return std::any_of(solids.begin(), solids.end(), [&](const Solid& solid) {
    bool inside = solid.hollow;
    ForEachEdge(solid, [&](const Point& start, const Point& edge) {
      if ((start.y > point.y) == (start.y + edge.y > point.y)) return;
      if (point.x < start.x + (point.y - start.y) / edge.y * edge.x) inside = !inside;
    });
    return inside;
  });
}

double World::SurfaceDistance(const Point& point) const {
  double least_square = kInfinity;
  for (const Solid& solid : solids) {
    ForEachEdge(solid, [&](const Point& start, const Point& edge) {
      const Point offset = {point.x - start.x, point.y - start.y};
      const double along = std::clamp(
          (offset.x * edge.x + offset.y * edge.y) / (edge.x * edge.x + edge.y * edge.y), 0.0, 1.0);
      const Point gap = {offset.x - along * edge.x, offset.y - along * edge.y};
      least_square = std::min(least_square, gap.x * gap.x + gap.y * gap.y);
    });
  }
  return std::sqrt(least_square);
}

Region World::Bounds() const {
  Region bounds = {{kInfinity, kInfinity}, {-kInfinity, -kInfinity}};
  for (const Solid& solid : solids) {
    for (const Point& corner : solid.corners) {
      bounds.min = {std::min(bounds.min.x, corner.x), std::min(bounds.min.y, corner.y)};
      bounds.max = {std::max(bounds.max.x, corner.x), std::max(bounds.max.y, corner.y)};
    }
  }
  return bounds;
}

World MakeOffice(uint64_t seed) {
  Random random(seed);
  World world;
  AddWall(world, {0, 0}, {0, 20});
  AddWall(world, {30, 0}, {30, 20});
  std::vector<Point> south = AddRooms(world, {0, 30, 5, 0, 6}, random);
  for (const Point& room : AddRooms(world, {3, 15, 7.5, 12.5, 2}, random)) south.push_back(room);
  std::vector<Point> north = AddRooms(world, {0, 30, 15, 20, 5}, random);
  for (const Point& room : AddRooms(world, {15, 27, 12.5, 7.5, 2}, random)) north.push_back(room);

  world.tour = {{1.5, 6.25}};
  TourRooms(world, 6.25, south, true);
  world.tour.insert(world.tour.end(), {{28.5, 6.25}, {28.5, 13.75}});
  TourRooms(world, 13.75, north, false);
  world.tour.push_back({1.5, 13.75});
  return world;
}

World MakeStar() {
  return {{{StarCorners(20, 10), true}, {StarCorners(8, 3.5), false}}, StarCorners(13.5, 6.75)};
}

}  // namespace warpmap::sim
