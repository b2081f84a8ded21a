#include <warpmap/client.h>

#include "client/library/connection.h"
#include "client/library/region_assembly.h"
#include "common/wire_planning.h"

namespace warpmap {
namespace {

Error Incomplete() { return {ErrorCode::kInternal, "the server's answer is incomplete"}; }

/// Runs `call(context)`, which a request to stop cancels.
template <typename Call>
Status Stoppable(const Connection& connection, const std::stop_token& stop, Call call) {
  const Connection::Context context = connection.NewContext();
  const std::stop_callback cancel(stop, [&context] { context->TryCancel(); });
  Status status = call(*context);
  if (!status && stop.stop_requested()) return Error{ErrorCode::kCancelled, "the call was stopped"};
  return status;
}

template <typename Request, typename Response>
Result<Response> Ask(const Connection& connection,
                     grpc::Status (v1::PlanningService::Stub::*method)(grpc::ClientContext*,
                                                                       const Request&, Response*),
                     const Request& request, const std::stop_token& stop = {}) {
  Response response;
  WARPMAP_TRY(Stoppable(connection, stop, [&](grpc::ClientContext& context) {
    return connection.Explain((connection.planning().*method)(&context, request, &response));
  }));
  return response;
}

/// `request` has its paths already.
Result<PathsAnswer> AskAboutPaths(const Connection& connection, v1::CheckPathsRequest& request,
                                  const PathOptions& options, const std::stop_token& stop) {
  wire::Encode(options, &request);
  WARPMAP_ASSIGN(const auto response,
                 Ask(connection, &v1::PlanningService::Stub::CheckPaths, request, stop));
  if ((!options.footprint.empty() || options.pose_covariance) && !response.knows_footprints()) {
    return MakeError(ErrorCode::kUnimplemented, "{} is too old for footprints and pose covariances",
                     connection.options().server);
  }
  if (response.checks_size() != request.paths_size()) return Incomplete();
  PathsAnswer answer = {response.version()};
  for (const v1::PathCheck& message : response.checks()) {
    PathCheck& check = answer.checks.emplace_back(wire::Decode(message));
    if (options.pose_covariance) check.collision_probability = message.collision_probability();
  }
  return answer;
}

}  // namespace

Result<PathsAnswer> Client::CheckPaths(std::span<const Path> paths, const PathOptions& options,
                                       const std::stop_token& stop) const {
  auto request = connection_->NewRequest<v1::CheckPathsRequest>();
  for (const Path& path : paths) wire::Encode(path, request.add_paths());
  return AskAboutPaths(*connection_, request, options, stop);
}

Result<PathsAnswer> Client::CheckPosePaths(std::span<const PosePath> paths,
                                           const PathOptions& options,
                                           const std::stop_token& stop) const {
  auto request = connection_->NewRequest<v1::CheckPathsRequest>();
  for (const PosePath& path : paths) {
    v1::Points& points = *request.add_paths();
    v1::Yaws& yaws = *request.add_yaws();
    for (const Pose& pose : path) {
      points.add_x(pose.x);
      points.add_y(pose.y);
      yaws.add_yaw(pose.yaw);
    }
  }
  return AskAboutPaths(*connection_, request, options, stop);
}

Result<DistancesAnswer> Client::QueryDistances(std::span<const Point> points,
                                               const DistanceOptions& options,
                                               const std::stop_token& stop) const {
  auto request = connection_->NewRequest<v1::QueryDistancesRequest>();
  wire::Encode(points, request.mutable_points());
  wire::Encode(options, &request);
  WARPMAP_ASSIGN(const auto response,
                 Ask(*connection_, &v1::PlanningService::Stub::QueryDistances, request, stop));
  const int count = request.points().x_size();
  if (response.distances_size() != count || response.gradient_x_size() != count ||
      response.gradient_y_size() != count) {
    return Incomplete();
  }
  DistancesAnswer answer = {response.version()};
  for (int i = 0; i < count; ++i)
    answer.distances.push_back(
        {response.distances(i), response.gradient_x(i), response.gradient_y(i)});
  return answer;
}

Result<DistanceRegionAnswer> Client::QueryDistanceRegion(const std::optional<Region>& region,
                                                         const DistanceOptions& options,
                                                         const std::stop_token& stop) const {
  auto request = connection_->NewRequest<v1::QueryDistanceRegionRequest>();
  if (region) wire::Encode(*region, request.mutable_region());
  wire::Encode(options, &request);
  DistanceRegionAnswer answer;
  DistanceGrid& grid = answer.grid;
  size_t cells_taken = 0;
  const auto take = [&](const v1::QueryDistanceRegionResponse& response) -> Status {
    answer.version = response.version();
    if (response.has_frame()) {
      grid.frame = wire::Decode(response.frame());
      WARPMAP_TRY(CheckCellCount(grid.frame, RegionRequest().max_cells));
      grid.distances.resize(grid.frame.width * grid.frame.height);
    }
    if (!response.has_tile()) return {};
    const GridFrame tile = wire::Decode(response.tile());
    WARPMAP_TRY(CheckInside(tile, grid.frame));
    if (static_cast<size_t>(response.distances_size()) != tile.width * tile.height)
      return Incomplete();
    for (size_t row = 0; row < tile.height; ++row) {
      std::copy_n(response.distances().data() + row * tile.width, tile.width,
                  &grid.At(tile.first_column - grid.frame.first_column,
                           tile.first_row - grid.frame.first_row + row));
    }
    cells_taken += tile.width * tile.height;
    return {};
  };
  WARPMAP_TRY(Stoppable(*connection_, stop, [&](grpc::ClientContext& context) {
    return connection_->Drain(
        context, *connection_->planning().QueryDistanceRegion(&context, request), take);
  }));
  if (cells_taken != grid.distances.size()) return Incomplete();
  return answer;
}

Result<RaysAnswer> Client::CastRays(std::span<const Pose> poses, const Beams& beams,
                                    const RayOptions& options, const std::stop_token& stop) const {
  auto request = connection_->NewRequest<v1::CastRaysRequest>();
  wire::Encode(poses, request.mutable_poses());
  wire::Encode(beams, request.mutable_beams());
  wire::Encode(options.caution, request.mutable_caution());
  request.set_through_marks(options.through_marks);
  WARPMAP_ASSIGN(const auto response,
                 Ask(*connection_, &v1::PlanningService::Stub::CastRays, request, stop));
  RaysAnswer answer = wire::Decode(response);
  if (answer.rays.size() != poses.size() * beams.count) return Incomplete();
  return answer;
}

Result<ViewsAnswer> Client::ScoreViews(std::span<const Pose> poses, const Beams& beams,
                                       const std::stop_token& stop) const {
  auto request = connection_->NewRequest<v1::ScoreViewsRequest>();
  wire::Encode(poses, request.mutable_poses());
  wire::Encode(beams, request.mutable_beams());
  WARPMAP_ASSIGN(const auto response,
                 Ask(*connection_, &v1::PlanningService::Stub::ScoreViews, request, stop));
  if (response.gains_size() != request.poses().x_size()) return Incomplete();
  return ViewsAnswer{response.version(), {response.gains().begin(), response.gains().end()}};
}

Result<ObstaclesAnswer> Client::FindObstacles(std::span<const Point> points,
                                              const ObstacleOptions& options) const {
  auto request = connection_->NewRequest<v1::FindObstaclesRequest>();
  wire::Encode(points, request.mutable_points());
  request.set_max_distance(wire::NotZero(options.max_distance));
  wire::Encode(options.caution, request.mutable_caution());
  WARPMAP_ASSIGN(const auto response,
                 Ask(*connection_, &v1::PlanningService::Stub::FindObstacles, request));
  WARPMAP_ASSIGN(const std::vector<Point> places, wire::Decode(response.obstacles()));
  if (places.size() != points.size() ||
      response.distances_size() != response.obstacles().x_size()) {
    return Incomplete();
  }
  ObstaclesAnswer answer = {response.version()};
  for (int i = 0; i < response.distances_size(); ++i)
    answer.obstacles.push_back({response.distances(i), places[i]});
  return answer;
}

Result<FrontiersAnswer> Client::FindFrontiers(const FrontierOptions& options) const {
  auto request = connection_->NewRequest<v1::FindFrontiersRequest>();
  if (options.region) wire::Encode(*options.region, request.mutable_region());
  request.set_min_length(options.min_length);
  wire::Encode(options.caution, request.mutable_caution());
  WARPMAP_ASSIGN(const auto response,
                 Ask(*connection_, &v1::PlanningService::Stub::FindFrontiers, request));
  FrontiersAnswer answer = {response.version()};
  for (const v1::Frontier& frontier : response.frontiers())
    answer.frontiers.push_back(wire::Decode(frontier));
  return answer;
}

}  // namespace warpmap
