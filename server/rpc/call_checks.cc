#include "server/rpc/call_checks.h"

#include "common/support/text.h"

namespace warpmap::rpc {
namespace {

std::string_view Metadata(const grpc::ServerContext& context, const char* key) {
  const auto entry = context.client_metadata().find(key);
  if (entry == context.client_metadata().end()) return {};
  return {entry->second.data(), entry->second.size()};
}

std::string OrDefault(const std::string& map) { return map.empty() ? kDefaultMap : map; }

}  // namespace

Status CallChecks::Authorize(const grpc::ServerContext& context, Permission needed) const {
  if (!access_.has_tokens()) return {};
  return access_.Check(BearerToken(Metadata(context, wire::kTokenMetadata)), needed);
}

Result<CallChecks::StreamSlot> CallChecks::OpenStream(const grpc::ServerContext& context,
                                                      Permission needed) {
  WARPMAP_TRY(Authorize(context, needed));
  const int64_t open = ++streams_;
  StreamSlot slot(&streams_);
  if (open <= limits().max_streams) return slot;
  return MakeError(ErrorCode::kResourceExhausted,
                   "the server has reached its limit of {} open streams (limits.max_streams)",
                   limits().max_streams);
}

Result<std::string> CallChecks::MapName(const grpc::ServerContext& context,
                                        const std::string& map) {
  std::string name = OrDefault(map);
  const std::string_view routed = Metadata(context, wire::kMapMetadata);
  if (routed.empty() || routed == name) return name;
  return Invalid("the request names map {}, but its {} metadata names {}", Quoted(name),
                 wire::kMapMetadata, Quoted(routed));
}

Result<std::shared_ptr<HostedMap>> CallChecks::Find(const grpc::ServerContext& context,
                                                    const std::string& map) const {
  WARPMAP_ASSIGN(const std::string name, MapName(context, map));
  return registry_.Find(name);
}

Result<std::shared_ptr<const MapView>> CallChecks::View(const grpc::ServerContext& context,
                                                        const std::string& map) const {
  WARPMAP_TRY(Authorize(context, Permission::kRead));
  WARPMAP_ASSIGN(const auto hosted, Find(context, map));
  return hosted->view();
}

Status CallChecks::CheckPointCount(size_t points) const {
  return CheckLimit(static_cast<double>(points), "points in one request", limits().max_points,
                    "limits.max_points");
}

Status CheckSameMap(const std::string& first, const std::string& later) {
  if (OrDefault(first) == OrDefault(later)) return {};
  return Invalid("this call began on map {}, and cannot go on with {}", Quoted(OrDefault(first)),
                 Quoted(OrDefault(later)));
}

Status CheckLimit(double count, std::string_view what, int64_t most, std::string_view setting) {
  if (count <= static_cast<double>(most)) return {};
  return MakeError(ErrorCode::kResourceExhausted, "{:.0f} {} are beyond the limit of {} ({})",
                   count, what, most, setting);
}

Error ClientGone() { return {ErrorCode::kCancelled, "the client has gone"}; }

}  // namespace warpmap::rpc
