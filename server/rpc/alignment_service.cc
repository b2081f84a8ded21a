#include "warpmap/v1/alignment_service.grpc.pb.h"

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
  explicit AlignmentService(CallChecks& checks) : checks_(checks) {}

  grpc::Status Align(grpc::ServerContext* context, const v1::AlignRequest* request,
                     grpc::ServerWriter<v1::AlignResponse>* stream) override {
    return Handle([&]() -> Status {
      WARPMAP_ASSIGN(const auto slot, checks_.OpenStream(*context, Permission::kWrite));
      WARPMAP_ASSIGN(const auto map, checks_.Find(*context, request->map()));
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
                     map->aligner().Align(options, progress, WhileCalling(*context)));
      response.set_progress(1);
      wire::Encode(report, response.mutable_report());
      return Send(*stream, response);
    });
  }

  grpc::Status UndoAlignment(grpc::ServerContext* context, const v1::UndoAlignmentRequest* request,
                             v1::UndoAlignmentResponse* response) override {
    return Handle([&]() -> Status {
      WARPMAP_TRY(checks_.Authorize(*context, Permission::kWrite));
      WARPMAP_ASSIGN(const auto map, checks_.Find(*context, request->map()));
      WARPMAP_ASSIGN(const EditSummary summary,
                     map->editor().UndoAlignment(WhileCalling(*context)));
      response->set_version(summary.version);
      response->set_scans(summary.scans);
      response->set_tiles(summary.tiles);
      return {};
    });
  }

  grpc::Status PlaceDrive(grpc::ServerContext* context, const v1::PlaceDriveRequest* request,
                          v1::PlaceDriveResponse* response) override {
    return Handle([&]() -> Status {
      WARPMAP_TRY(checks_.Authorize(*context, Permission::kWrite));
      WARPMAP_ASSIGN(const auto map, checks_.Find(*context, request->map()));
      if (!request->has_start() && !request->as_reported())
        return Invalid("say where the drive began: give start, or as_reported");
      std::optional<Pose> start;
      if (request->has_start()) start = wire::Decode(request->start());
      auto fault = CheckScanName(request->source(), 0);
      if (!fault && start) fault = CheckPose(*start, checks_.limits().scan);
      if (fault) return Invalid("{}", fault->message);
      WARPMAP_ASSIGN(const EditSummary summary,
                     map->editor().Place(request->source(), start, WhileCalling(*context)));
      response->set_version(summary.version);
      response->set_scans(summary.scans);
      response->set_tiles(summary.tiles);
      return {};
    });
  }

 private:
  CallChecks& checks_;
};

}  // namespace

std::unique_ptr<grpc::Service> MakeAlignmentService(CallChecks& checks) {
  return std::make_unique<AlignmentService>(checks);
}

}  // namespace warpmap::rpc
