#pragma once

#include <grpcpp/server_context.h>
#include <grpcpp/support/sync_stream.h>

#include <atomic>
#include <memory>

#include "common/support/errors.h"
#include "common/wire.h"
#include "server/service/access.h"
#include "server/service/registry.h"

namespace warpmap::rpc {

/// What every handler does first: checks the caller, finds its map, and counts its stream.
class CallChecks {
 public:
  struct Release {
    void operator()(std::atomic<int64_t>* streams) const { --*streams; }
  };
  /// Holds one of the server's limited streams.
  using StreamSlot = std::unique_ptr<std::atomic<int64_t>, Release>;

  CallChecks(Registry& registry, const Access& access) : registry_(registry), access_(access) {}

  Status Authorize(const grpc::ServerContext& context, Permission needed) const;

  /// Authorizes a streaming call, and takes a slot for it.
  Result<StreamSlot> OpenStream(const grpc::ServerContext& context, Permission needed);

  /// The name that a request's `map` stands for, which must agree with the routing metadata.
  static Result<std::string> MapName(const grpc::ServerContext& context, const std::string& map);

  Result<std::shared_ptr<HostedMap>> Find(const grpc::ServerContext& context,
                                          const std::string& map) const;

  /// Authorizes reading, and gives the map's newest version.
  Result<std::shared_ptr<const MapView>> View(const grpc::ServerContext& context,
                                              const std::string& map) const;

  Status CheckPointCount(size_t points) const;

  Metrics& metrics() const { return registry_.metrics(); }
  Registry& registry() const { return registry_; }
  const Limits& limits() const { return registry_.limits(); }

 private:
  Registry& registry_;
  const Access& access_;
  std::atomic<int64_t> streams_ = 0;
};

/// Runs a handler's body.
template <typename Body>
grpc::Status Handle(Body body) {
  const Status status = body();
  return status ? grpc::Status::OK : wire::Encode(status.error());
}

/// Every request of one call must name one map.
Status CheckSameMap(const std::string& first, const std::string& later);

/// Refuses more than `most` of something.
Status CheckLimit(double count, std::string_view what, int64_t most, std::string_view setting);

Error ClientGone();

/// Stops a change once its caller has gone.
inline Interruption WhileCalling(const grpc::ServerContext& context) {
  return [&context] { return context.IsCancelled() ? ClientGone() : Status(); };
}

/// Sends the responses that `produce` makes of one version of a journal, however slowly they are
/// read.
template <typename Response>
Status SendFromJournal(
    const HostedMap& map, grpc::ServerWriter<Response>& stream,
    const std::function<Status(Journal&, const std::function<Status(const Response&)>&)>& produce) {
  return map.store().StreamVersion(
      [&](Journal& journal, const PieceSink& sink) {
        return produce(
            journal, [&](const Response& response) { return sink(response.SerializeAsString()); });
      },
      [&](std::string_view piece) {
        Response response;
        return response.ParseFromArray(piece.data(), static_cast<int>(piece.size())) &&
                       stream.Write(response)
                   ? Status()
                   : ClientGone();
      });
}

template <typename Stream, typename Message>
Status Send(Stream& stream, const Message& message) {
  return stream.Write(message) ? Status() : ClientGone();
}

}  // namespace warpmap::rpc
