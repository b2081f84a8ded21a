#include <warpmap/client.h>

#include "client/library/connection.h"
#include "common/wire_planning.h"

namespace warpmap {
namespace {

Error Incomplete() { return {ErrorCode::kInternal, "the server's answer is incomplete"}; }

}  // namespace

Result<PathsAnswer> Client::CheckPaths(std::span<const Path> paths,
                                       const PathOptions& options) const {
  auto request = connection_->NewRequest<v1::CheckPathsRequest>();
  for (const Path& path : paths) wire::Encode(path, request.add_paths());
  request.set_radius(options.radius);
  request.set_max_clearance(wire::NotZero(options.max_clearance));
  wire::Encode(options.caution, request.mutable_caution());
  v1::CheckPathsResponse response;
  WARPMAP_TRY(connection_->Explain(
      connection_->planning().CheckPaths(connection_->NewContext().get(), request, &response)));
  PathsAnswer answer = {response.version()};
  for (const v1::PathCheck& check : response.checks()) answer.checks.push_back(wire::Decode(check));
  if (answer.checks.size() != paths.size()) return Incomplete();
  return answer;
}

Result<ObstaclesAnswer> Client::FindObstacles(std::span<const Point> points,
                                              const ObstacleOptions& options) const {
  auto request = connection_->NewRequest<v1::FindObstaclesRequest>();
  wire::Encode(points, request.mutable_points());
  request.set_max_distance(wire::NotZero(options.max_distance));
  wire::Encode(options.caution, request.mutable_caution());
  v1::FindObstaclesResponse response;
  WARPMAP_TRY(connection_->Explain(
      connection_->planning().FindObstacles(connection_->NewContext().get(), request, &response)));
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
  v1::FindFrontiersResponse response;
  WARPMAP_TRY(connection_->Explain(
      connection_->planning().FindFrontiers(connection_->NewContext().get(), request, &response)));
  FrontiersAnswer answer = {response.version()};
  for (const v1::Frontier& frontier : response.frontiers())
    answer.frontiers.push_back(wire::Decode(frontier));
  return answer;
}

}  // namespace warpmap
