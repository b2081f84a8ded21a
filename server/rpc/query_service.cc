#include "warpmap/v1/query_service.grpc.pb.h"

#include "common/support/catching.h"
#include "common/wire_location.h"
#include "common/wire_marks.h"
#include "common/wire_planning.h"
#include "server/grid/point_query.h"
#include "server/locate/locate.h"
#include "server/plan/cell_classifier.h"
#include "server/rpc/heartbeat.h"
#include "server/rpc/region_plan.h"
#include "server/rpc/services.h"

namespace warpmap::rpc {
namespace {

class QueryService final : public v1::QueryService::Service {
 public:
  explicit QueryService(Gate& gate) : gate_(gate) {}

  grpc::Status QueryPoints(grpc::ServerContext* context, const v1::QueryPointsRequest* request,
                           v1::QueryPointsResponse* response) override {
    return gate_.Serve(context, __func__, [&](Call& call) -> Status {
      WARPMAP_ASSIGN(const auto view, call.View(request->map()));
      return Answer(call, *view, request->points(), *response);
    });
  }

  grpc::Status StreamPoints(grpc::ServerContext* context,
                            grpc::ServerReaderWriter<v1::StreamPointsResponse,
                                                     v1::StreamPointsRequest>* stream) override {
    return gate_.Serve(context, __func__, [&](Call& call) -> Status {
      std::shared_ptr<const MapView> view;
      for (v1::StreamPointsRequest request; stream->Read(&request);) {
        WARPMAP_TRY(call.Check());
        if (view) WARPMAP_TRY(CheckSameMap(view->name, request.map()));
        if (!view || !request.keep_version()) {
          WARPMAP_ASSIGN(view, call.View(request.map()));
        }
        v1::StreamPointsResponse response;
        WARPMAP_TRY(Answer(call, *view, request.points(), response));
        WARPMAP_TRY(Send(*stream, response));
      }
      return {};
    });
  }

  grpc::Status QueryRegion(grpc::ServerContext* context, const v1::QueryRegionRequest* request,
                           grpc::ServerWriter<v1::QueryRegionResponse>* stream) override {
    return gate_.Serve(context, __func__, [&](Call& call) -> Status {
      WARPMAP_ASSIGN(const auto view, call.View(request->map()));
      const auto timer = call.metrics().TimeQuery(QueryKind::kRegion);
      WARPMAP_ASSIGN(const MarksShown marks, wire::Decode(request->marks()));
      const TileMap& tiles = view->TilesWith(marks);
      WARPMAP_ASSIGN(const RegionQuery query,
                     PlanRegion(call, *view, tiles, *request, request->pooling()));
      v1::QueryRegionResponse response;
      response.set_version(view->version());
      response.set_identity(view->journal.identity);
      wire::Encode(query.frame(), response.mutable_frame());
      WARPMAP_TRY(Send(*stream, response));
      response.clear_frame();
      response.clear_identity();
      for (const GridFrame& piece : query.Pieces(tiles)) {
        wire::Encode(query.Read(tiles, piece), response.mutable_tile());
        WARPMAP_TRY(Send(*stream, response));
      }
      return {};
    });
  }

  grpc::Status WatchRegion(grpc::ServerContext* context, const v1::WatchRegionRequest* request,
                           grpc::ServerWriter<v1::WatchRegionResponse>* stream) override {
    return gate_.Serve(context, __func__, [&](Call& call) -> Status {
      WARPMAP_ASSIGN(const auto map, call.Find(request->map()));
      if (!request->has_region()) return Invalid("a watch needs a region");
      const std::chrono::duration<double> period(request->period());
      if (!(period.count() >= 0 && period.count() <= 3600)) {
        return Invalid("period is {}, but must be from 0 to 3600 seconds", period.count());
      }
      WARPMAP_ASSIGN(const Heartbeat heartbeat, DecodeHeartbeat(request->heartbeat()));
      // Only the version that the client has is kept, so a slow one costs no queue.
      std::shared_ptr<const MapView> sent;
      auto due = std::chrono::steady_clock::now() + 0 * period;
      auto beat_due = due;
      // At whether the client has gone, or a heartbeat is due.
      const std::chrono::milliseconds glance(heartbeat && heartbeat->count() < 1 ? 10 : 100);
      for (const Interruption wanted = call.interruption();;) {
        WARPMAP_TRY(wanted());
        // A map that has been closed says why below.
        if (map->thread().CheckOpen()) WARPMAP_TRY(map->store().ConfirmOwner());
        const auto now = std::chrono::steady_clock::now();
        if (heartbeat && now >= beat_due) {
          v1::WatchRegionResponse beat;
          beat.set_heartbeat(true);
          WARPMAP_TRY(Send(*stream, beat));
          beat_due = now + *heartbeat - glance;
        }
        if (now < due) {
          std::this_thread::sleep_until(std::min<decltype(due)>(due, now + glance));
          continue;
        }
        WARPMAP_ASSIGN(auto view,
                       sent ? map->thread().AwaitChange(sent->version(), glance) : map->view());
        if (sent && view->version() == sent->version()) continue;
        WARPMAP_TRY(SendUpdate(call, sent.get(), *view, *request, *stream));
        sent = std::move(view);
        due = std::chrono::steady_clock::now() + period;
      }
    });
  }

  grpc::Status Locate(grpc::ServerContext* context, const v1::LocateRequest* request,
                      v1::LocateResponse* response) override {
    return gate_.Serve(context, __func__, [&](Call& call) -> Status {
      WARPMAP_ASSIGN(const auto view, call.View(request->map()));
      const auto timer = call.metrics().TimeQuery(QueryKind::kLocate);
      const LocateOptions options = wire::Decode(*request);
      WARPMAP_TRY(CheckLocateOptions(options, call.limits().scan));
      WARPMAP_ASSIGN(const std::vector<Scan> scans, DecodeRun(call, *request));
      const LocateLimits limits = {call.limits().max_locate_lookups, call.interruption()};
      return Catching([&]() -> Status {
        WARPMAP_ASSIGN(Location location, warpmap::Locate(view->tiles, view->settings.resolution,
                                                          scans, options, limits));
        location.version = view->version();
        wire::Encode(location, response);
        return {};
      });
    });
  }

 private:
  static Result<std::vector<Scan>> DecodeRun(const Call& call, const v1::LocateRequest& request) {
    if (request.scans().empty())
      return Invalid("scans is empty, but a robot is located by its scans");
    WARPMAP_TRY(CheckLimit(request.scans_size(), "scans", kMostLocatedScans, "send the newest"));
    std::vector<Scan> scans;
    for (const v1::Scan& message : request.scans()) {
      Scan scan = wire::Decode(message);
      scan.source = "located";
      scan.seq = 0;
      auto fault = wire::CheckShape(message);
      if (!fault) fault = CheckScan(scan, call.limits().scan);
      if (fault) return Invalid("scan {}: {}", scans.size(), fault->message);
      scans.push_back(std::move(scan));
    }
    return scans;
  }

  static Status SendUpdate(const Call& call, const MapView* before, const MapView& after,
                           const v1::WatchRegionRequest& request,
                           grpc::ServerWriter<v1::WatchRegionResponse>& stream) {
    constexpr int kTilesPerResponse = 256;
    WARPMAP_ASSIGN(const MarksShown marks, wire::Decode(request.marks()));
    const TileMap& tiles = after.TilesWith(marks);
    WARPMAP_ASSIGN(const RegionQuery query,
                   PlanRegion(call, after, tiles, request, request.pooling()));
    std::optional<plan::CellClassifier> classifier;
    if (request.has_sorting()) {
      if (request.pooling() > 1)
        return Invalid("pooling is {}, but distances and rays need the map's own cells",
                       request.pooling());
      WARPMAP_ASSIGN(classifier, plan::CellClassifier::Create(tiles, after.settings,
                                                              wire::Decode(request.sorting())));
    }
    v1::WatchRegionResponse response;
    response.set_version(after.version());
    // These two settings change what a cell says without changing any tile.
    const bool afresh = before == nullptr ||
                        before->settings.resolution != after.settings.resolution ||
                        before->settings.softness != after.settings.softness;
    if (afresh) {
      wire::Encode(query.frame(), response.mutable_frame());
      response.set_identity(after.journal.identity);
    }
    for (const GridFrame& piece : afresh ? query.Pieces(tiles, kTileSide)
                                         : query.ChangedPieces(before->TilesWith(marks), tiles)) {
      wire::Encode(query.Read(tiles, piece), response.add_tiles());
      if (classifier) {
        const plan::TileKinds kinds =
            classifier->Kinds(TileOf(piece.first_column, piece.first_row));
        for (const uint64_t mask : {kinds.unknown, kinds.obstacle, kinds.banded})
          response.add_kinds(mask);
      }
      if (response.tiles_size() < kTilesPerResponse) continue;
      WARPMAP_TRY(Send(stream, response));
      response.clear_frame();
      response.clear_identity();
      response.clear_tiles();
      response.clear_kinds();
    }
    response.set_complete(true);
    return Send(stream, response);
  }

  template <typename Response>
  static Status Answer(const Call& call, const MapView& view, const v1::Points& message,
                       Response& response) {
    const auto timer = call.metrics().TimeQuery(QueryKind::kPoints);
    WARPMAP_TRY(call.CheckPointCount(message.x_size()));
    WARPMAP_ASSIGN(const std::vector<Point> points, wire::Decode(message));
    response.set_version(view.version());
    wire::Encode(warpmap::QueryPoints(view.TilesWith(MarksShown::kWalls), view.settings, points),
                 response.mutable_values());
    return {};
  }

  Gate& gate_;
};

}  // namespace

std::unique_ptr<grpc::Service> MakeQueryService(Gate& gate) {
  return std::make_unique<QueryService>(gate);
}

}  // namespace warpmap::rpc
