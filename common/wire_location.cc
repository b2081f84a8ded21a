#include "common/wire_location.h"

#include <algorithm>

namespace warpmap::wire {

void Encode(const LocateOptions& options, v1::LocateRequest* out) {
  if (!options.near) return;
  Encode(*options.near, out->mutable_near());
  out->set_near_distance(options.near_distance);
  out->set_near_angle(options.near_angle);
}

LocateOptions Decode(const v1::LocateRequest& request) {
  LocateOptions options;
  if (request.has_near()) options.near = Decode(request.near());
  if (request.near_distance() != 0) options.near_distance = request.near_distance();
  if (request.near_angle() != 0) options.near_angle = request.near_angle();
  return options;
}

void Encode(const Location& location, v1::LocateResponse* out) {
  out->set_version(location.version);
  out->set_found(location.found);
  out->set_reason(location.reason);
  for (const PlaceCandidate& candidate : location.candidates) {
    v1::PlaceCandidate* entry = out->add_candidates();
    Encode(candidate.pose, entry->mutable_pose());
    *entry->mutable_covariance() = {candidate.covariance.begin(), candidate.covariance.end()};
    entry->set_score(candidate.score);
  }
}

Result<Location> Decode(const v1::LocateResponse& response) {
  const Error incomplete = {ErrorCode::kInternal, "the server's answer is incomplete"};
  if (response.found() && response.candidates().empty()) return incomplete;
  Location location = {response.version(), response.found(), {}, response.reason()};
  for (const v1::PlaceCandidate& entry : response.candidates()) {
    if (entry.covariance_size() != 9) return incomplete;
    location.candidates.push_back({Decode(entry.pose()), {}, entry.score()});
    std::copy_n(entry.covariance().begin(), 9, location.candidates.back().covariance.begin());
  }
  return location;
}

}  // namespace warpmap::wire
