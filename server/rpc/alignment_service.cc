#include "warpmap/v1/alignment_service.grpc.pb.h"

#include "common/support/text.h"
#include "common/wire_alignment.h"
#include "server/rpc/services.h"

namespace warpmap::rpc {
namespace {

Result<AlignOptions> DecodeAlignOptions(const v1::AlignRequest& request) {
  AlignOptions options;
  for (const v1::SourceError& error : request.errors()) {
    if (!v1::PoseErrorKind_IsValid(error.kind())) {
      return Invalid("kind is {}, which is no kind of error that this server knows",
                     static_cast<int>(error.kind()));
    }
    options.errors.push_back(wire::Decode(error));
  }
  return options;
}

class AlignmentService final : public v1::AlignmentService::Service {
 public:
  explicit AlignmentService(Gate& gate) : gate_(gate) {}

  grpc::Status Align(grpc::ServerContext* context, const v1::AlignRequest* request,
                     grpc::ServerWriter<v1::AlignResponse>* stream) override {
    return gate_.Serve(context, __func__, [&](Call& call) -> Status {
      WARPMAP_ASSIGN(const auto map, call.Find(request->map()));
      WARPMAP_ASSIGN(const AlignOptions options, DecodeAlignOptions(*request));
      v1::AlignResponse response;
      // So few that they fit the transport's window: a client that does not read stalls nothing.
      const auto progress = [&, next = 0.0](double share) mutable {
        if (share < next) return Status();
        next = share + 0.01;
        response.set_progress(share);
        return Send(*stream, response);
      };
      WARPMAP_ASSIGN(const AlignReport report,
                     map->aligner().Align(options, progress, call.interruption()));
      response.set_progress(1);
      wire::Encode(report, response.mutable_report());
      return Send(*stream, response);
    });
  }

  grpc::Status UndoAlignment(grpc::ServerContext* context, const v1::UndoAlignmentRequest* request,
                             v1::UndoAlignmentResponse* response) override {
    return gate_.Serve(context, __func__, [&](Call& call) -> Status {
      WARPMAP_ASSIGN(const auto map, call.Find(request->map()));
      WARPMAP_ASSIGN(const EditSummary summary, map->editor().UndoAlignment(call.interruption()));
      response->set_version(summary.version);
      response->set_scans(summary.scans);
      response->set_tiles(summary.tiles);
      return {};
    });
  }

  grpc::Status PlaceDrive(grpc::ServerContext* context, const v1::PlaceDriveRequest* request,
                          v1::PlaceDriveResponse* response) override {
    return gate_.Serve(context, __func__, [&](Call& call) -> Status {
      WARPMAP_ASSIGN(const auto map, call.Find(request->map()));
      if (!request->has_start() && !request->as_reported())
        return Invalid("say where the drive began: give start, or as_reported");
      std::optional<Pose> start;
      if (request->has_start()) start = wire::Decode(request->start());
      auto fault = CheckScanName(request->source(), 0);
      if (!fault && start) fault = CheckPose(*start, call.limits().scan);
      if (fault) return Invalid("{}", fault->message);
      call.Describe("of source " + Quoted(request->source()));
      WARPMAP_TRY(call.Check(request->source()));
      WARPMAP_ASSIGN(const EditSummary summary,
                     map->editor().Place(request->source(), start, call.interruption()));
      response->set_version(summary.version);
      response->set_scans(summary.scans);
      response->set_tiles(summary.tiles);
      return {};
    });
  }

 private:
  Gate& gate_;
};

}  // namespace

std::unique_ptr<grpc::Service> MakeAlignmentService(Gate& gate) {
  return std::make_unique<AlignmentService>(gate);
}

}  // namespace warpmap::rpc
