#include "server/rpc/services.h"

namespace warpmap::rpc {
namespace {

/// See ListScansRequest.cautious.
void Widen(Covariance& covariance) {
  constexpr double kLeastDeviation = 0.21;
  const double missing = 2 * kLeastDeviation * kLeastDeviation - covariance[0] - covariance[4];
  if (missing <= 0) return;
  const double worst = std::atan2(2 * covariance[1], covariance[0] - covariance[4]) / 2;
  const Covariance added = CovarianceFromBodyFrame({missing}, worst);
  for (size_t i = 0; i < covariance.size(); ++i) covariance[i] += added[i];
}

class ScanService final : public ScanServiceBase {
 public:
  explicit ScanService(Gate& gate) : gate_(gate) {}

  grpc::Status GetNextSeq(grpc::ServerContext* context, const v1::GetNextSeqRequest* request,
                          v1::GetNextSeqResponse* response) override {
    return gate_.Serve(context, __func__, [&](Call& call) -> Status {
      // With no source, a client is only connecting. It may want to list the maps that its token
      // allows, or to delete one that did not open.
      WARPMAP_ASSIGN(const std::string name, call.NameIn(request->map()));
      if (const auto allowed = call.Choose(name); !allowed)
        return request->source().empty() ? Status() : allowed.error();
      if (request->source().empty()) {
        WARPMAP_ASSIGN(const uint64_t version, call.registry().VersionOf(name));
        response->set_version(version);
        return {};
      }
      const auto map = call.registry().Find(name);
      if (!map) return map.error().code == ErrorCode::kNotFound ? Status() : map.error();
      response->set_next_seq((*map)->thread().NextSeq(request->source()));
      response->set_version((*map)->view()->version());
      return {};
    });
  }

  grpc::Status CorrectPoses(grpc::ServerContext* context,
                            grpc::ServerReader<v1::CorrectPosesRequest>* stream,
                            v1::CorrectPosesResponse* response) override {
    std::vector<Correction> corrections;
    const auto gather = [&](const Call& call,
                            const v1::CorrectPosesRequest& request) -> Result<size_t> {
      for (const v1::PoseCorrection& message : request.corrections()) {
        WARPMAP_TRY(CheckName(call, message.source()));
        Result<Correction> correction = wire::Decode(message);
        if (!correction) {
          return Within(fmt::format("correction {}", corrections.size()), correction.error());
        }
        corrections.push_back(std::move(*correction));
      }
      return corrections.size();
    };
    return GatherAndEdit(context, __func__, *stream, *response, gather,
                         [&](const Call& call, MapEditor& editor) {
                           return editor.Correct(corrections, call.interruption());
                         });
  }

  grpc::Status RemoveScans(grpc::ServerContext* context,
                           grpc::ServerReader<v1::RemoveScansRequest>* stream,
                           v1::RemoveScansResponse* response) override {
    Removal removal;
    const auto gather = [&](const Call& call,
                            const v1::RemoveScansRequest& request) -> Result<size_t> {
      for (const v1::ScanName& name : request.scans()) {
        WARPMAP_TRY(CheckName(call, name.source()));
        removal.scans.push_back({name.source(), name.seq()});
      }
      for (const std::string& source : request.sources()) {
        WARPMAP_TRY(CheckName(call, source));
        removal.sources.push_back(source);
      }
      return removal.scans.size() + removal.sources.size();
    };
    return GatherAndEdit(context, __func__, *stream, *response, gather,
                         [&](const Call& call, MapEditor& editor) {
                           return editor.Remove(removal, call.interruption());
                         });
  }

  grpc::Status ListScans(grpc::ServerContext* context, const v1::ListScansRequest* request,
                         grpc::ServerWriter<v1::ListScansResponse>* stream) override {
    return gate_.Serve(context, __func__, [&](Call& call) -> Status {
      WARPMAP_ASSIGN(const auto map, call.Find(request->map()));
      return SendFromJournal<v1::ListScansResponse>(
          *map, *stream, [&](Journal& journal, const auto& send) -> Status {
            v1::ListScansResponse response;
            response.set_version(journal.state().version);
            size_t bytes = 0;
            WARPMAP_TRY(journal.ForEachScan(0, [&](uint64_t, StoredScan&& stored) -> Status {
              if (bytes >= wire::kChunkBytes) {
                WARPMAP_TRY(send(response));
                response.clear_scans();
                bytes = 0;
              }
              v1::Scan* scan = response.add_scans();
              if (request->cautious() && stored.is_unverified) Widen(stored.aligned->covariance);
              if (request->reported()) {
                stored.aligned.reset();
                stored.held = false;
              }
              wire::Encode(std::move(stored).Placed(), scan);
              if (request->poses_only()) scan->clear_payload();
              bytes += scan->ByteSizeLong();
              return {};
            }));
            return send(response);
          });
    });
  }

 private:
  /// It also bounds the memory that a gathered edit takes.
  static Status CheckName(const Call& call, const std::string& source) {
    const std::optional<Fault> fault = CheckScanName(source, 0);
    return fault ? Invalid("{}", fault->message) : call.Check(source);
  }

  /// Reads a whole call, with `gather` returning the count so far, and only then applies it.
  template <typename Request, typename Response, typename Gather, typename Apply>
  grpc::Status GatherAndEdit(grpc::ServerContext* context, std::string_view method,
                             grpc::ServerReader<Request>& stream, Response& response, Gather gather,
                             Apply apply) {
    return gate_.Serve(context, method, [&](Call& call) -> Status {
      Request request;
      if (!stream.Read(&request)) return Invalid("the call held no request");
      const std::string name = request.map();
      WARPMAP_ASSIGN(const auto map, call.Find(name));
      bool complete = false;
      do {
        WARPMAP_TRY(CheckSameMap(name, request.map()));
        WARPMAP_ASSIGN(const size_t count, gather(call, request));
        WARPMAP_TRY(CheckLimit(static_cast<double>(count), "scans in one edit",
                               call.limits().max_edits, "limits.max_edits"));
        complete = !request.more();
      } while (!complete && stream.Read(&request));
      if (!complete) return Invalid("the call ended before its last request; nothing was changed");
      if (stream.Read(&request)) {
        return Invalid("a request followed one without `more`; nothing was changed");
      }
      WARPMAP_ASSIGN(const EditSummary summary, apply(call, map->editor()));
      call.Describe(fmt::format("of {} scans", summary.scans));
      response.set_version(summary.version);
      response.set_scans(summary.scans);
      response.set_tiles(summary.tiles);
      return {};
    });
  }

  Gate& gate_;
};

}  // namespace

std::unique_ptr<ScanServiceBase> MakeScanService(Gate& gate) {
  return std::make_unique<ScanService>(gate);
}

}  // namespace warpmap::rpc
