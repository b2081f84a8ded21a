#include "warpmap/v1/planning_service.grpc.pb.h"

#include "common/wire_planning.h"
#include "server/plan/frontiers.h"
#include "server/plan/obstacles.h"
#include "server/plan/paths.h"
#include "server/rpc/services.h"

namespace warpmap::rpc {
namespace {

/// Of paths and of frontiers, so that an answer fits one message.
constexpr size_t kMostItems = 10'000;

class PlanningService final : public v1::PlanningService::Service {
 public:
  explicit PlanningService(Gate& gate) : gate_(gate) {}

  grpc::Status CheckPaths(grpc::ServerContext* context, const v1::CheckPathsRequest* request,
                          v1::CheckPathsResponse* response) override {
    return gate_.Serve(context, __func__, [&](Call& call) -> Status {
      WARPMAP_ASSIGN(const auto view, call.View(request->map()));
      const auto timer = call.metrics().TimeQuery(QueryKind::kPaths);
      WARPMAP_ASSIGN(const std::vector<Path> paths, DecodePaths(call, *request));
      const PathOptions options = {
          request->radius(), wire::Decode(request->caution()),
          wire::OrDefault(request->max_clearance(), PathOptions().max_clearance)};
      WARPMAP_TRY(plan::CheckLength("radius", options.radius));
      WARPMAP_TRY(plan::CheckLength("max_clearance", options.max_clearance));
      WARPMAP_TRY(
          CheckLimit(plan::CellsToSearch(paths, options, view->settings.resolution),
                     "cells to search", call.limits().max_search_cells,
                     "limits.max_search_cells; send fewer paths or a smaller max_clearance"));
      WARPMAP_ASSIGN(const auto checks, plan::CheckPaths(view->TilesWith(MarksShown::kAll),
                                                         view->settings, paths, options));
      response->set_version(view->version());
      for (const PathCheck& check : checks) wire::Encode(check, response->add_checks());
      return {};
    });
  }

  grpc::Status FindObstacles(grpc::ServerContext* context, const v1::FindObstaclesRequest* request,
                             v1::FindObstaclesResponse* response) override {
    return gate_.Serve(context, __func__, [&](Call& call) -> Status {
      WARPMAP_ASSIGN(const auto view, call.View(request->map()));
      const auto timer = call.metrics().TimeQuery(QueryKind::kObstacles);
      WARPMAP_TRY(call.CheckPointCount(request->points().x_size()));
      WARPMAP_ASSIGN(const std::vector<Point> points, wire::Decode(request->points()));
      const ObstacleOptions options = {
          wire::Decode(request->caution()),
          wire::OrDefault(request->max_distance(), ObstacleOptions().max_distance)};
      WARPMAP_ASSIGN(const auto found, plan::FindObstacles(view->TilesWith(MarksShown::kAll),
                                                           view->settings, points, options));
      response->set_version(view->version());
      for (const NearestObstacle& obstacle : found) {
        response->mutable_obstacles()->add_x(obstacle.place.x);
        response->mutable_obstacles()->add_y(obstacle.place.y);
        response->add_distances(obstacle.distance);
      }
      return {};
    });
  }

  grpc::Status FindFrontiers(grpc::ServerContext* context, const v1::FindFrontiersRequest* request,
                             v1::FindFrontiersResponse* response) override {
    return gate_.Serve(context, __func__, [&](Call& call) -> Status {
      WARPMAP_ASSIGN(const auto view, call.View(request->map()));
      const auto timer = call.metrics().TimeQuery(QueryKind::kFrontiers);
      FrontierOptions options = {{}, wire::Decode(request->caution()), request->min_length()};
      if (request->has_region()) options.region = wire::Decode(request->region());
      WARPMAP_ASSIGN(auto frontiers, plan::FindFrontiers(view->TilesWith(MarksShown::kAll),
                                                         view->settings, options));
      frontiers.resize(std::min(frontiers.size(), kMostItems));
      response->set_version(view->version());
      for (const Frontier& frontier : frontiers) wire::Encode(frontier, response->add_frontiers());
      return {};
    });
  }

 private:
  static Result<std::vector<Path>> DecodePaths(const Call& call,
                                               const v1::CheckPathsRequest& request) {
    WARPMAP_TRY(CheckLimit(request.paths_size(), "paths", kMostItems, "what one answer holds"));
    std::vector<Path> paths;
    size_t waypoints = 0;
    for (const v1::Points& message : request.paths()) {
      Result<Path> path = wire::Decode(message);
      if (!path) return Within(fmt::format("path {}", paths.size()), path.error());
      waypoints += path->size();
      paths.push_back(std::move(*path));
    }
    WARPMAP_TRY(call.CheckPointCount(waypoints));
    return paths;
  }

  Gate& gate_;
};

}  // namespace

std::unique_ptr<grpc::Service> MakePlanningService(Gate& gate) {
  return std::make_unique<PlanningService>(gate);
}

}  // namespace warpmap::rpc
