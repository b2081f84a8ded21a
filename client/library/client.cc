#include <grpcpp/generic/generic_stub.h>
#include <warpmap/client.h>

#include "client/library/connection.h"

namespace warpmap {
namespace {

/// Sends `count` items as one atomic call, with `add` putting item `i` in a request.
template <typename Request, typename Response, typename Add>
Result<EditSummary> SendEdit(const Connection& connection, grpc::ClientWriter<Request>& stream,
                             const Response& response, size_t count, Add add) {
  constexpr size_t kItemsPerRequest = 2000;
  size_t next = 0;
  do {
    auto request = connection.NewRequest<Request>();
    for (const size_t end = std::min(count, next + kItemsPerRequest); next < end; ++next) {
      add(next, request);
    }
    request.set_more(next < count);
    if (!stream.Write(request)) break;
  } while (next < count);
  stream.WritesDone();
  WARPMAP_TRY(connection.Explain(stream.Finish()));
  return EditSummary{response.version(), response.scans(), response.tiles()};
}

/// Protobuf cannot carry a name that is not UTF-8, so the server would never get to say so.
Status CheckSource(const std::string& source) {
  const std::optional<Fault> fault = CheckScanName(source, 0);
  return fault ? Invalid("{}", fault->message) : Status();
}

}  // namespace

Result<Client> Client::Connect(const ClientOptions& options) {
  WARPMAP_ASSIGN(auto connection, Connection::Create(options));
  std::chrono::milliseconds timeout = options.connect_timeout;
  // After the wait, one more brief try names the cause.
  if (options.wait_for_server && !connection->AwaitReady(timeout)) {
    timeout = std::min<std::chrono::milliseconds>(timeout, std::chrono::milliseconds(200));
  }
  WARPMAP_TRY(connection->Probe(timeout));
  return Client(std::move(connection));
}

Status Client::CheckHealth(const ClientOptions& options) {
  WARPMAP_ASSIGN(const auto connection, Connection::Create(options));
  const auto context = connection->NewContext(options.connect_timeout);
  context->set_wait_for_ready(options.wait_for_server);
  // As bytes, since a second copy of grpc.health.v1 in a user's program would clash with ours.
  const grpc::Slice nothing;
  grpc::CompletionQueue queue;
  const auto call =
      grpc::GenericStub(connection->channel())
          .PrepareUnaryCall(context.get(), "/grpc.health.v1.Health/Check", {&nothing, 1}, &queue);
  grpc::ByteBuffer answer;
  grpc::Status status;
  call->StartCall();
  call->Finish(&answer, &status, &queue);
  void* tag = nullptr;
  bool done = false;
  queue.Next(&tag, &done);
  WARPMAP_TRY(connection->Explain(status));
  std::vector<grpc::Slice> slices;
  WARPMAP_TRY(connection->Explain(answer.Valid() ? answer.Dump(&slices) : grpc::Status::OK));
  std::string bytes;
  for (const grpc::Slice& slice : slices) bytes.append(slice.begin(), slice.end());
  constexpr std::string_view kServing = "\x08\x01";
  if (bytes == kServing) return {};
  return MakeError(ErrorCode::kUnavailable,
                   "{} is not serving; `warpmap maps` shows any trouble with its maps",
                   options.server);
}

Result<uint64_t> Client::NextSeq(const std::string& source) const {
  WARPMAP_TRY(CheckSource(source));
  auto request = connection_->NewRequest<v1::GetNextSeqRequest>();
  request.set_source(source);
  v1::GetNextSeqResponse response;
  WARPMAP_TRY(connection_->Explain(
      connection_->scans().GetNextSeq(connection_->NewContext().get(), request, &response)));
  return response.next_seq();
}

Result<EditSummary> Client::CorrectPoses(std::span<const Correction> corrections) const {
  for (const Correction& correction : corrections) WARPMAP_TRY(CheckSource(correction.source));
  WARPMAP_ASSIGN(const auto context, connection_->NewChangeContext());
  v1::CorrectPosesResponse response;
  return SendEdit(*connection_, *connection_->scans().CorrectPoses(context.get(), &response),
                  response, corrections.size(), [&](size_t i, v1::CorrectPosesRequest& request) {
                    wire::Encode(corrections[i], request.add_corrections());
                  });
}

Result<EditSummary> Client::RemoveScans(const Removal& removal) const {
  for (const ScanName& name : removal.scans) WARPMAP_TRY(CheckSource(name.source));
  for (const std::string& source : removal.sources) WARPMAP_TRY(CheckSource(source));
  WARPMAP_ASSIGN(const auto context, connection_->NewChangeContext());
  v1::RemoveScansResponse response;
  return SendEdit(*connection_, *connection_->scans().RemoveScans(context.get(), &response),
                  response, removal.scans.size() + removal.sources.size(),
                  [&](size_t i, v1::RemoveScansRequest& request) {
                    if (i >= removal.scans.size()) {
                      return request.add_sources(removal.sources[i - removal.scans.size()]);
                    }
                    v1::ScanName* name = request.add_scans();
                    name->set_source(removal.scans[i].source);
                    name->set_seq(removal.scans[i].seq);
                  });
}

}  // namespace warpmap
