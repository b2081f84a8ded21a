#include <cmath>
#include <numbers>

#include "client/cli/commands.h"
#include "client/formats/points_csv.h"
#include "common/support/errors.h"

namespace warpmap::cli {
namespace {

Result<formats::Waypoints> ReadWaypoints(const std::string& file) {
  WARPMAP_ASSIGN(formats::Input input, formats::Input::FromFile(file));
  return formats::ReadWaypointsCsv(input);
}

/// There must be yaws.
std::vector<Pose> PosesOf(const formats::Waypoints& waypoints) {
  std::vector<Pose> poses;
  for (size_t i = 0; i < waypoints.points.size(); ++i)
    poses.push_back({waypoints.points[i].x, waypoints.points[i].y, waypoints.yaws[i]});
  return poses;
}

Result<PathsAnswer> CheckDiscs(const Client& client, const PathFlags& flags) {
  std::vector<Path> paths = flags.given;
  for (const std::string& file : flags.files) {
    WARPMAP_ASSIGN(paths.emplace_back(), GatherPoints({file, {}}));
  }
  return client.CheckPaths(paths, flags.options);
}

Result<PathsAnswer> CheckFootprints(const Client& client, const PathFlags& flags) {
  std::vector<PosePath> paths;
  for (const Path& path : flags.given) paths.push_back(FacingAlong(path));
  for (const std::string& file : flags.files) {
    WARPMAP_ASSIGN(const formats::Waypoints read, ReadWaypoints(file));
    paths.push_back(read.yaws.empty() ? FacingAlong(read.points) : PosesOf(read));
  }
  return client.CheckPosePaths(paths, flags.options);
}

Result<std::vector<Pose>> GatherPoses(const ViewFlags& flags) {
  if (flags.file.empty()) return flags.given;
  WARPMAP_ASSIGN(const formats::Waypoints read, ReadWaypoints(flags.file));
  if (read.yaws.size() != read.points.size())
    return Invalid("{}: poses need a header that names x, y and yaw", flags.file);
  return PosesOf(read);
}

Beams BeamsOf(const ViewFlags& flags) {
  return Beams::Across(flags.field_of_view * std::numbers::pi / 180, flags.beams, flags.range);
}

void PrintDistance(const Point& point, const SignedDistance& found) {
  // Adding 0 drops the sign of a negative zero.
  fmt::print("{:.12g},{:.12g},{:.6f},{:.4f},{:.4f}\n", point.x, point.y, found.distance,
             found.gradient_x + 0.0F, found.gradient_y + 0.0F);
}

}  // namespace

Status CheckPaths(const Client& client, const PathFlags& flags) {
  if (flags.given.empty() && flags.files.empty())
    return Invalid("give a path: a CSV file of waypoints, or --path");
  WARPMAP_ASSIGN(const PathsAnswer answer, flags.options.footprint.empty()
                                               ? CheckDiscs(client, flags)
                                               : CheckFootprints(client, flags));
  fmt::print(
      "path,safe,max_probability,unknown_share,clearance,unsafe_x,unsafe_y,unsafe_distance{}\n",
      flags.options.pose_covariance ? ",collision_probability" : "");
  for (size_t i = 0; i < answer.checks.size(); ++i) {
    const PathCheck& check = answer.checks[i];
    fmt::print(
        "{},{:d},{},{},{:.4f},{}{}\n", i, check.safe, check.max_probability, check.unknown_share,
        check.clearance,
        check.safe ? ",,"
                   : fmt::format("{:.4f},{:.4f},{:.4f}", check.first_unsafe.x, check.first_unsafe.y,
                                 check.first_unsafe_distance),
        check.collision_probability ? fmt::format(",{:.6f}", *check.collision_probability) : "");
  }
  return {};
}

Status QueryDistances(const Client& client, const DistanceFlags& flags) {
  constexpr const char* kColumns = "x,y,distance,gradient_x,gradient_y\n";
  if (!flags.region) {
    WARPMAP_ASSIGN(const std::vector<Point> points, GatherPoints(flags.points));
    WARPMAP_ASSIGN(const DistancesAnswer answer, client.QueryDistances(points, flags.options));
    std::fputs(kColumns, stdout);
    for (size_t i = 0; i < points.size(); ++i) PrintDistance(points[i], answer.distances[i]);
    return {};
  }
  WARPMAP_ASSIGN(const auto answer, client.QueryDistanceRegion(flags.region, flags.options));
  const GridFrame& frame = answer.grid.frame;
  if (frame.width < 2 || frame.height < 2)
    return Invalid("the region is only one cell wide, so it has no gradient. Use --point");
  std::fputs(kColumns, stdout);
  for (size_t row = 0; row < frame.height; ++row) {
    for (size_t column = 0; column < frame.width; ++column) {
      const Point centre = frame.Centre(column, row);
      PrintDistance(centre, answer.grid.Lookup(centre).value_or(SignedDistance()));
    }
  }
  return {};
}

Status CastRays(const Client& client, const ViewFlags& flags) {
  WARPMAP_ASSIGN(const std::vector<Pose> poses, GatherPoses(flags));
  const Beams beams = BeamsOf(flags);
  WARPMAP_ASSIGN(const RaysAnswer answer, client.CastRays(poses, beams, flags.rays));
  fmt::print("pose,angle,range,stop\n");
  for (size_t i = 0; i < answer.rays.size(); ++i) {
    const auto [range, stop] = answer.rays[i];
    fmt::print("{},{:.6f},{:.4f},{}\n", i / beams.count,
               beams.angle_min + static_cast<double>(i % beams.count) * beams.angle_increment,
               range,
               stop == RayStop::kNothing    ? "nothing"
               : stop == RayStop::kObstacle ? "obstacle"
                                            : "unknown");
  }
  return {};
}

Status ScoreViews(const Client& client, const ViewFlags& flags) {
  WARPMAP_ASSIGN(const std::vector<Pose> poses, GatherPoses(flags));
  WARPMAP_ASSIGN(const ViewsAnswer answer, client.ScoreViews(poses, BeamsOf(flags)));
  fmt::print("x,y,yaw,gain\n");
  for (size_t i = 0; i < poses.size(); ++i)
    fmt::print("{},{},{},{:.4f}\n", poses[i].x, poses[i].y, poses[i].yaw, answer.gains[i]);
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
