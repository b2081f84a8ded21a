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
  explicit ScanService(CallChecks& checks) : checks_(checks) {}

  grpc::Status GetNextSeq(grpc::ServerContext* context, const v1::GetNextSeqRequest* request,
                          v1::GetNextSeqResponse* response) override {
    return Handle([&]() -> Status {
      WARPMAP_TRY(checks_.Authorize(*context, Permission::kRead));
      WARPMAP_ASSIGN(const std::string name, CallChecks::MapName(*context, request->map()));
      const auto map = checks_.registry().Find(name);
      // With no source, a client is only connecting, and may want to delete a map that did not
      // open.
      const bool is_connecting = request->source().empty() && checks_.registry().Has(name);
      if (!map)
        return is_connecting || map.error().code == ErrorCode::kNotFound ? Status() : map.error();
      response->set_next_seq((*map)->thread().NextSeq(request->source()));
      response->set_version((*map)->view()->version());
      return {};
    });
  }

  grpc::Status CorrectPoses(grpc::ServerContext* context,
                            grpc::ServerReader<v1::CorrectPosesRequest>* stream,
                            v1::CorrectPosesResponse* response) override {
    std::vector<Correction> corrections;
    const auto gather = [&](const v1::CorrectPosesRequest& request) -> Result<size_t> {
      for (const v1::PoseCorrection& message : request.corrections()) {
        WARPMAP_TRY(CheckName(message.source()));
        Result<Correction> correction = wire::Decode(message);
        if (!correction) {
          return Within(fmt::format("correction {}", corrections.size()), correction.error());
        }
        corrections.push_back(std::move(*correction));
      }
      return corrections.size();
    };
    return GatherAndEdit(*context, *stream, *response, gather, [&](MapEditor& editor) {
      return editor.Correct(corrections, WhileCalling(*context));
    });
  }

  grpc::Status RemoveScans(grpc::ServerContext* context,
                           grpc::ServerReader<v1::RemoveScansRequest>* stream,
                           v1::RemoveScansResponse* response) override {
    Removal removal;
    const auto gather = [&](const v1::RemoveScansRequest& request) -> Result<size_t> {
      for (const v1::ScanName& name : request.scans()) {
        WARPMAP_TRY(CheckName(name.source()));
        removal.scans.push_back({name.source(), name.seq()});
      }
      for (const std::string& source : request.sources()) {
        WARPMAP_TRY(CheckName(source));
        removal.sources.push_back(source);
      }
      return removal.scans.size() + removal.sources.size();
    };
    return GatherAndEdit(*context, *stream, *response, gather, [&](MapEditor& editor) {
      return editor.Remove(removal, WhileCalling(*context));
    });
  }

  grpc::Status ListScans(grpc::ServerContext* context, const v1::ListScansRequest* request,
                         grpc::ServerWriter<v1::ListScansResponse>* stream) override {
    return Handle([&]() -> Status {
      WARPMAP_ASSIGN(const auto slot, checks_.OpenStream(*context, Permission::kRead));
      WARPMAP_ASSIGN(const auto map, checks_.Find(*context, request->map()));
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
  /// Bounds the memory that a gathered edit takes.
  static Status CheckName(const std::string& source) {
    const std::optional<Fault> fault = CheckScanName(source, 0);
    return fault ? Invalid("{}", fault->message) : Status();
  }

  /// Reads a whole call, with `gather` returning the count so far, and only then applies it.
  template <typename Request, typename Response, typename Gather, typename Apply>
  grpc::Status GatherAndEdit(grpc::ServerContext& context, grpc::ServerReader<Request>& stream,
                             Response& response, Gather gather, Apply apply) {
    return Handle([&]() -> Status {
      WARPMAP_ASSIGN(const auto slot, checks_.OpenStream(context, Permission::kWrite));
      Request request;
      if (!stream.Read(&request)) return Invalid("the call held no request");
      const std::string name = request.map();
      WARPMAP_ASSIGN(const auto map, checks_.Find(context, name));
      bool complete = false;
      do {
        WARPMAP_TRY(CheckSameMap(name, request.map()));
        WARPMAP_ASSIGN(const size_t count, gather(request));
        WARPMAP_TRY(CheckLimit(static_cast<double>(count), "scans in one edit",
                               checks_.limits().max_edits, "limits.max_edits"));
        complete = !request.more();
      } while (!complete && stream.Read(&request));
      if (!complete) return Invalid("the call ended before its last request; nothing was changed");
      if (stream.Read(&request)) {
        return Invalid("a request followed one without `more`; nothing was changed");
      }
      WARPMAP_ASSIGN(const EditSummary summary, apply(map->editor()));
      response.set_version(summary.version);
      response.set_scans(summary.scans);
      response.set_tiles(summary.tiles);
      return {};
    });
  }

  CallChecks& checks_;
};

}  // namespace

std::unique_ptr<ScanServiceBase> MakeScanService(CallChecks& checks) {
  return std::make_unique<ScanService>(checks);
}

}  // namespace warpmap::rpc
