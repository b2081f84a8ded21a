#pragma once

// What several handlers check and send.

#include <grpcpp/support/sync_stream.h>

#include "common/support/errors.h"
#include "server/rpc/call.h"

namespace warpmap::rpc {

inline std::string OrDefaultMap(const std::string& map) { return map.empty() ? kDefaultMap : map; }

/// Every request of one call must name one map.
Status CheckSameMap(const std::string& first, const std::string& later);

/// Refuses more than `most` of something.
Status CheckLimit(double count, std::string_view what, int64_t most, std::string_view setting);

Error ClientGone();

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
