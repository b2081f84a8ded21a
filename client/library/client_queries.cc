#include <warpmap/client.h>

#include "client/library/connection.h"
#include "client/library/region_assembly.h"

namespace warpmap {
namespace {

constexpr size_t kPointsPerRequest = 10'000;

Result<PointsAnswer> QueryFewPoints(const Connection& connection, std::span<const Point> points) {
  auto request = connection.NewRequest<v1::QueryPointsRequest>();
  wire::Encode(points, request.mutable_points());
  v1::QueryPointsResponse response;
  WARPMAP_TRY(connection.Explain(
      connection.queries().QueryPoints(connection.NewContext().get(), request, &response)));
  PointsAnswer answer = {response.version()};
  WARPMAP_TRY(wire::Decode(response.values(), points.size(), answer.values));
  return answer;
}

Result<PointsAnswer> QueryManyPoints(const Connection& connection, std::span<const Point> points) {
  const auto context = connection.NewContext();
  const auto stream = connection.queries().StreamPoints(context.get());
  auto request = connection.NewRequest<v1::StreamPointsRequest>();
  request.set_keep_version(true);
  PointsAnswer answer;
  answer.values.reserve(points.size());
  v1::StreamPointsResponse response;
  while (!points.empty()) {
    const std::span<const Point> some = points.first(std::min(points.size(), kPointsPerRequest));
    wire::Encode(some, request.mutable_points());
    if (!stream->Write(request) || !stream->Read(&response)) break;
    answer.version = response.version();
    WARPMAP_TRY(wire::Decode(response.values(), some.size(), answer.values));
    points = points.subspan(some.size());
  }
  stream->WritesDone();
  WARPMAP_TRY(connection.Explain(stream->Finish()));
  if (!points.empty()) return Error{ErrorCode::kInternal, "the server left points unanswered"};
  return answer;
}

/// Sets the answer's version and identity.
Status StreamRegion(const Connection& connection, const Connection::Context& context,
                    const RegionRequest& wanted, const RegionVisitor& visitor,
                    RegionAnswer& answer) {
  const auto request = EncodeRegionRequest<v1::QueryRegionRequest>(connection, wanted);
  GridFrame frame;
  return connection.Drain(*context, *connection.queries().QueryRegion(context.get(), request),
                          [&](const v1::QueryRegionResponse& response) -> Status {
                            answer.version = response.version();
                            if (response.has_frame()) {
                              answer.identity = response.identity();
                              frame = wire::Decode(response.frame());
                              if (visitor.on_frame) WARPMAP_TRY(visitor.on_frame(frame));
                            }
                            if (!response.has_tile() || !visitor.on_tile) return {};
                            WARPMAP_ASSIGN(const Grid tile, DecodeTile(response.tile(), frame));
                            return visitor.on_tile(tile);
                          });
}

}  // namespace

Result<Occupancy> Client::QueryPoint(const Point& point) const {
  WARPMAP_ASSIGN(const PointsAnswer answer, QueryPoints({&point, 1}));
  return answer.values[0];
}

Result<PointsAnswer> Client::QueryPoints(std::span<const Point> points) const {
  return points.size() <= kPointsPerRequest ? QueryFewPoints(*connection_, points)
                                            : QueryManyPoints(*connection_, points);
}

Result<RegionAnswer> Client::QueryRegion(const RegionRequest& request) const {
  RegionAnswer answer;
  const RegionVisitor assemble = {.on_frame = [&](const GridFrame& frame) -> Status {
                                    WARPMAP_ASSIGN(answer.grid,
                                                   UnseenGrid(frame, request.max_cells));
                                    return {};
                                  },
                                  .on_tile =
                                      [&](const Grid& tile) {
                                        Paste(tile, answer.grid);
                                        return Status();
                                      }};
  WARPMAP_TRY(StreamRegion(*connection_, connection_->NewContext(), request, assemble, answer));
  return answer;
}

Result<uint64_t> Client::VisitRegion(const RegionRequest& request,
                                     const RegionVisitor& visitor) const {
  RegionAnswer answer;
  WARPMAP_TRY(StreamRegion(*connection_, connection_->NewLongContext(), request, visitor, answer));
  return answer.version;
}

}  // namespace warpmap
