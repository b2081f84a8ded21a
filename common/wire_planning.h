#pragma once

#include <warpmap/planning.h>

#include "common/wire.h"
#include "warpmap/v1/planning_service.pb.h"

namespace warpmap::wire {

/// A field's value, or the default that its 0 stands for.
inline double OrDefault(double value, double fallback) { return value == 0 ? fallback : value; }

/// For a caller's 0, which does not mean the default.
inline double NotZero(double value) { return OrDefault(value, std::numeric_limits<double>::min()); }

void Encode(const Caution& caution, v1::Caution* out);
Caution Decode(const v1::Caution& caution);

void Encode(const Caution& caution, v1::CellSorting* out);
Caution Decode(const v1::CellSorting& sorting);

/// All of a request but its map and paths.
void Encode(const PathOptions& options, v1::CheckPathsRequest* out);
Result<PathOptions> Decode(const v1::CheckPathsRequest& request);

/// For both requests that have these fields.
template <typename Request>
void Encode(const DistanceOptions& options, Request* out) {
  Encode(options.caution, out->mutable_caution());
  out->set_max_distance(NotZero(options.max_distance));
}
template <typename Request>
DistanceOptions DecodeDistanceOptions(const Request& request) {
  return {Decode(request.caution()),
          OrDefault(request.max_distance(), DistanceOptions().max_distance)};
}

void Encode(std::span<const Pose> poses, v1::Poses* out);
Result<std::vector<Pose>> Decode(const v1::Poses& poses);

void Encode(const Beams& beams, v1::Beams* out);
Beams Decode(const v1::Beams& beams);

void Encode(const RaysAnswer& answer, v1::CastRaysResponse* out);
/// What it cannot understand becomes a ray that ends on unknown ground.
RaysAnswer Decode(const v1::CastRaysResponse& response);

void Encode(const PathCheck& check, v1::PathCheck* out);
/// Without the collision probability, which counts only if it was asked for.
PathCheck Decode(const v1::PathCheck& check);

void Encode(const Frontier& frontier, v1::Frontier* out);
Frontier Decode(const v1::Frontier& frontier);

}  // namespace warpmap::wire
