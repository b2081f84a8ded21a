#include <cmath>

#include "client/cli/commands.h"
#include "common/support/errors.h"

namespace warpmap::cli {

Status CheckPaths(const Client& client, const PathFlags& flags) {
  std::vector<Path> paths = flags.given;
  for (const std::string& file : flags.files) {
    WARPMAP_ASSIGN(paths.emplace_back(), GatherPoints({file, {}}));
  }
  if (paths.empty()) return Invalid("give a path: a CSV file of waypoints, or --path");
  WARPMAP_ASSIGN(const PathsAnswer answer, client.CheckPaths(paths, flags.options));
  fmt::print(
      "path,safe,max_probability,unknown_share,clearance,unsafe_x,unsafe_y,unsafe_distance\n");
  for (size_t i = 0; i < paths.size(); ++i) {
    const PathCheck& check = answer.checks[i];
    fmt::print("{},{:d},{},{},{:.4f},{}\n", i, check.safe, check.max_probability,
               check.unknown_share, check.clearance,
               check.safe ? ",,"
                          : fmt::format("{:.4f},{:.4f},{:.4f}", check.first_unsafe.x,
                                        check.first_unsafe.y, check.first_unsafe_distance));
  }
  return {};
}

Status FindObstacles(const Client& client, const ObstacleFlags& flags) {
  WARPMAP_ASSIGN(const std::vector<Point> points, GatherPoints(flags.points));
  WARPMAP_ASSIGN(const ObstaclesAnswer answer, client.FindObstacles(points, flags.options));
  fmt::print("x,y,distance,obstacle_x,obstacle_y\n");
  for (size_t i = 0; i < points.size(); ++i) {
    const auto [distance, place] = answer.obstacles[i];
    fmt::print("{},{},{:.4f},{}\n", points[i].x, points[i].y, distance,
               std::isinf(distance) ? "," : fmt::format("{:.4f},{:.4f}", place.x, place.y));
  }
  return {};
}

Status FindFrontiers(const Client& client, const FrontierOptions& options) {
  WARPMAP_ASSIGN(const FrontiersAnswer answer, client.FindFrontiers(options));
  fmt::print("x,y,length\n");
  for (const Frontier& frontier : answer.frontiers) {
    fmt::print("{:.4f},{:.4f},{:.4f}\n", frontier.goal.x, frontier.goal.y, frontier.length);
  }
  return {};
}

}  // namespace warpmap::cli
