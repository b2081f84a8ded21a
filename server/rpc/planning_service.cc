#include "warpmap/v1/planning_service.grpc.pb.h"

#include "common/plan/rays.h"
#include "common/wire_planning.h"
#include "server/plan/distances.h"
#include "server/plan/frontiers.h"
#include "server/plan/obstacles.h"
#include "server/plan/paths.h"
#include "server/plan/views.h"
#include "server/rpc/region_plan.h"
#include "server/rpc/services.h"

namespace warpmap::rpc {
namespace {

/// Of paths, frontiers and views, so that an answer fits one message.
constexpr size_t kMostItems = 10'000;

class PlanningService final : public v1::PlanningService::Service {
 public:
  explicit PlanningService(Gate& gate) : gate_(gate) {}

  grpc::Status CheckPaths(grpc::ServerContext* context, const v1::CheckPathsRequest* request,
                          v1::CheckPathsResponse* response) override {
    return gate_.Serve(context, __func__, [&](Call& call) -> Status {
      WARPMAP_ASSIGN(const auto view, call.View(request->map()));
      const auto timer = call.metrics().TimeQuery(QueryKind::kPaths);
      WARPMAP_ASSIGN(const PathOptions options, wire::Decode(*request));
      WARPMAP_ASSIGN(const std::vector<PosePath> paths, DecodePaths(call, *request));
      WARPMAP_ASSIGN(const double cells,
                     plan::CellsToSearch(paths, options, view->settings.resolution));
      WARPMAP_TRY(CheckSearch(call, cells, "send fewer paths or a smaller max_clearance"));
      WARPMAP_ASSIGN(const auto checks,
                     plan::CheckPaths(view->TilesWith(MarksShown::kAll), view->settings, paths,
                                      options, call.interruption()));
      response->set_version(view->version());
      response->set_knows_footprints(true);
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

  grpc::Status QueryDistances(grpc::ServerContext* context,
                              const v1::QueryDistancesRequest* request,
                              v1::QueryDistancesResponse* response) override {
    return gate_.Serve(context, __func__, [&](Call& call) -> Status {
      WARPMAP_ASSIGN(const auto view, call.View(request->map()));
      const auto timer = call.metrics().TimeQuery(QueryKind::kDistances);
      WARPMAP_TRY(call.CheckPointCount(request->points().x_size()));
      WARPMAP_ASSIGN(const std::vector<Point> points, wire::Decode(request->points()));
      const auto admit = [&](double cells) {
        return CheckSearch(call, cells, "send fewer points or a smaller max_distance");
      };
      WARPMAP_ASSIGN(
          const auto distances,
          plan::DistancesAt(view->TilesWith(MarksShown::kAll), view->settings, points,
                            wire::DecodeDistanceOptions(*request), admit, call.interruption()));
      response->set_version(view->version());
      for (const SignedDistance& distance : distances) {
        response->add_distances(distance.distance);
        response->add_gradient_x(distance.gradient_x);
        response->add_gradient_y(distance.gradient_y);
      }
      return {};
    });
  }

  grpc::Status QueryDistanceRegion(
      grpc::ServerContext* context, const v1::QueryDistanceRegionRequest* request,
      grpc::ServerWriter<v1::QueryDistanceRegionResponse>* stream) override {
    return gate_.Serve(context, __func__, [&](Call& call) -> Status {
      WARPMAP_ASSIGN(const auto view, call.View(request->map()));
      const auto timer = call.metrics().TimeQuery(QueryKind::kDistances);
      const TileMap& tiles = view->TilesWith(MarksShown::kAll);
      WARPMAP_ASSIGN(const RegionQuery query, PlanRegion(call, *view, tiles, *request, 1));
      v1::QueryDistanceRegionResponse response;
      response.set_version(view->version());
      const auto admit = [&](double cells) -> Status {
        WARPMAP_TRY(CheckSearch(call, cells, "ask for a smaller region or max_distance"));
        wire::Encode(query.frame(), response.mutable_frame());
        return Send(*stream, response);
      };
      const auto send = [&](const DistanceGrid& piece) -> Status {
        WARPMAP_TRY(call.Check());
        response.clear_frame();
        wire::Encode(piece.frame, response.mutable_tile());
        *response.mutable_distances() = {piece.distances.begin(), piece.distances.end()};
        return Send(*stream, response);
      };
      return plan::VisitDistances(tiles, view->settings, query.frame(),
                                  wire::DecodeDistanceOptions(*request), admit, send);
    });
  }

  grpc::Status CastRays(grpc::ServerContext* context, const v1::CastRaysRequest* request,
                        v1::CastRaysResponse* response) override {
    return gate_.Serve(context, __func__, [&](Call& call) -> Status {
      WARPMAP_ASSIGN(const auto view, call.View(request->map()));
      const auto timer = call.metrics().TimeQuery(QueryKind::kRays);
      const Beams beams = wire::Decode(request->beams());
      WARPMAP_ASSIGN(const auto poses, DecodeViews(call, *view, request->poses(), beams));
      WARPMAP_TRY(CheckLimit(static_cast<double>(poses.size()) * beams.count, "rays in one request",
                             call.limits().max_points, "limits.max_points"));
      const MarksShown marks = request->through_marks() ? MarksShown::kNone : MarksShown::kAll;
      WARPMAP_ASSIGN(plan::CellClassifier classifier,
                     plan::CellClassifier::Create(view->TilesWith(marks), view->settings,
                                                  wire::Decode(request->caution())));
      plan::Solids solids = classifier.AsSolids();
      RaysAnswer answer = {view->version()};
      WARPMAP_ASSIGN(answer.rays, plan::CastRays(solids, view->settings.resolution, poses, beams,
                                                 call.interruption()));
      wire::Encode(answer, response);
      return {};
    });
  }

  grpc::Status ScoreViews(grpc::ServerContext* context, const v1::ScoreViewsRequest* request,
                          v1::ScoreViewsResponse* response) override {
    return gate_.Serve(context, __func__, [&](Call& call) -> Status {
      WARPMAP_ASSIGN(const auto view, call.View(request->map()));
      const auto timer = call.metrics().TimeQuery(QueryKind::kViews);
      WARPMAP_TRY(
          CheckLimit(request->poses().x_size(), "poses", kMostItems, "what one answer holds"));
      const Beams beams = wire::Decode(request->beams());
      WARPMAP_ASSIGN(const auto poses, DecodeViews(call, *view, request->poses(), beams));
      WARPMAP_ASSIGN(
          const std::vector<double> gains,
          plan::ScoreViews(view->tiles, view->TilesWith(MarksShown::kAll), view->settings,
                           view->settings.no_return_free_range, poses, beams, call.interruption()));
      response->set_version(view->version());
      *response->mutable_gains() = {gains.begin(), gains.end()};
      return {};
    });
  }

 private:
  static Status CheckSearch(const Call& call, double cells, std::string_view cure) {
    return CheckLimit(cells, "cells to search", call.limits().max_search_cells,
                      fmt::format("limits.max_search_cells; {}", cure));
  }

  static Result<std::vector<Pose>> DecodeViews(const Call& call, const MapView& view,
                                               const v1::Poses& message, const Beams& beams) {
    const double resolution = view.settings.resolution;
    WARPMAP_ASSIGN(std::vector<Pose> poses, wire::Decode(message));
    WARPMAP_TRY(plan::CheckViews(poses, beams, resolution));
    WARPMAP_TRY(CheckSearch(call, plan::CellsToCross(poses.size(), beams, resolution),
                            "send fewer poses or beams, or a smaller range_max"));
    return poses;
  }

  static Result<PosePath> DecodePath(const v1::CheckPathsRequest& request, int index) {
    WARPMAP_ASSIGN(const Path points, wire::Decode(request.paths(index)));
    const v1::Yaws& yaws =
        request.yaws().empty() ? v1::Yaws::default_instance() : request.yaws(index);
    if (yaws.yaw().empty() && request.footprint().x_size() > 0) return FacingAlong(points);
    if (!yaws.yaw().empty() && yaws.yaw_size() != request.paths(index).x_size())
      return Invalid("there are {} waypoints but {} yaws", points.size(), yaws.yaw_size());
    PosePath poses;
    for (const Point& point : points) {
      poses.push_back(
          {point.x, point.y, yaws.yaw().empty() ? 0 : yaws.yaw(static_cast<int>(poses.size()))});
    }
    return poses;
  }

  static Result<std::vector<PosePath>> DecodePaths(const Call& call,
                                                   const v1::CheckPathsRequest& request) {
    WARPMAP_TRY(CheckLimit(request.paths_size(), "paths", kMostItems, "what one answer holds"));
    if (!request.yaws().empty() && request.yaws_size() != request.paths_size())
      return Invalid("there are {} paths but yaws for {}", request.paths_size(),
                     request.yaws_size());
    std::vector<PosePath> paths;
    size_t waypoints = 0;
    for (int i = 0; i < request.paths_size(); ++i) {
      Result<PosePath> path = DecodePath(request, i);
      if (!path) return Within(fmt::format("path {}", i), path.error());
      waypoints += request.paths(i).x_size();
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
