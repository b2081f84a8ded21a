#include "warpmap/v1/map_service.grpc.pb.h"

#include "common/marks.h"
#include "common/support/catching.h"
#include "common/support/text.h"
#include "common/wire_marks.h"
#include "common/wire_planning.h"
#include "server/grid/diff.h"
#include "server/rpc/services.h"

namespace warpmap::rpc {
namespace {

std::string DescribeSettings(const SettingValues& settings) {
  constexpr size_t kLongest = 400;
  std::string text;
  for (const auto& [name, value] : settings) text += fmt::format(" {}={}", name, value);
  return Escaped(Trim(text).substr(0, kLongest));
}

class MapService final : public v1::MapService::Service {
 public:
  explicit MapService(Gate& gate) : gate_(gate) {}

  grpc::Status GetMapInfo(grpc::ServerContext* context, const v1::GetMapInfoRequest* request,
                          v1::GetMapInfoResponse* response) override {
    return gate_.Serve(context, __func__, [&](Call& call) -> Status {
      WARPMAP_ASSIGN(const auto map, call.Find(request->map()));
      wire::Encode(map->Info(), response->mutable_info());
      return {};
    });
  }

  grpc::Status ListMaps(grpc::ServerContext* context, const v1::ListMapsRequest* /*request*/,
                        v1::ListMapsResponse* response) override {
    return gate_.Serve(context, __func__, [&](Call& call) -> Status {
      WARPMAP_ASSIGN(std::vector<MapInfo> maps, call.registry().ListMaps());
      std::erase_if(maps, [&](const MapInfo& info) {
        return !call.caller().Check({Right::kRead, info.name});
      });
      for (const MapInfo& info : maps) wire::Encode(info, response->add_maps());
      return {};
    });
  }

  grpc::Status CreateMap(grpc::ServerContext* context, const v1::CreateMapRequest* request,
                         v1::CreateMapResponse* response) override {
    return gate_.Serve(context, __func__, [&](Call& call) -> Status {
      WARPMAP_ASSIGN(const std::string name, call.Choose(request->map()));
      WARPMAP_ASSIGN(const auto map,
                     call.registry().Create(name, wire::Decode(request->settings())));
      wire::Encode(map->Info(), response->mutable_info());
      return {};
    });
  }

  grpc::Status DeleteMap(grpc::ServerContext* context, const v1::DeleteMapRequest* request,
                         v1::DeleteMapResponse* response) override {
    return gate_.Serve(context, __func__, [&](Call& call) -> Status {
      if (request->map().empty()) return Invalid("name the map to delete");
      WARPMAP_ASSIGN(const std::string name, call.Choose(request->map()));
      WARPMAP_ASSIGN(const uint64_t version, call.registry().Delete(name));
      response->set_version(version);
      return {};
    });
  }

  grpc::Status RebuildMap(grpc::ServerContext* context, const v1::RebuildMapRequest* request,
                          v1::RebuildMapResponse* response) override {
    return gate_.Serve(context, __func__, [&](Call& call) -> Status {
      WARPMAP_ASSIGN(const auto map, call.Find(request->map()));
      const SettingValues changes = wire::Decode(request->settings());
      call.Describe(DescribeSettings(changes));
      WARPMAP_TRY(map->editor().Rebuild(changes, call.interruption()));
      wire::Encode(map->Info(), response->mutable_info());
      return {};
    });
  }

  grpc::Status RetireScans(grpc::ServerContext* context, const v1::RetireScansRequest* request,
                           v1::RetireScansResponse* response) override {
    return gate_.Serve(context, __func__, [&](Call& call) -> Status {
      WARPMAP_ASSIGN(const auto map, call.Find(request->map()));
      call.Describe(fmt::format("but for {}", request->keep()));
      WARPMAP_TRY(map->Retire(request->keep(), call.interruption()));
      wire::Encode(map->Info(), response->mutable_info());
      return {};
    });
  }

  grpc::Status ImportMap(grpc::ServerContext* context,
                         grpc::ServerReader<v1::ImportMapRequest>* stream,
                         v1::ImportMapResponse* response) override {
    return gate_.Serve(context, __func__, [&](Call& call) -> Status {
      v1::ImportMapRequest request;
      if (!stream->Read(&request)) return Invalid("the call held no request");
      WARPMAP_ASSIGN(const std::string name, call.Choose(request.map()));
      PriorMap prior = {request.resolution(), wire::Decode(request.origin()), request.width(),
                        request.height()};
      if (request.weight() != 0) prior.weight = request.weight();
      WARPMAP_TRY(CheckPriorFrame(prior, call.limits().scan));
      do {
        WARPMAP_TRY(CheckSameMap(name, request.map()));
        prior.cells.insert(prior.cells.end(), request.cells().begin(), request.cells().end());
      } while (prior.cells.size() <= prior.width * prior.height && stream->Read(&request));
      WARPMAP_ASSIGN(const auto map, call.registry().Import(name, prior, call.interruption()));
      wire::Encode(map->Info(), response->mutable_info());
      return {};
    });
  }

  grpc::Status BackupMap(grpc::ServerContext* context, const v1::BackupMapRequest* request,
                         grpc::ServerWriter<v1::BackupMapResponse>* stream) override {
    return gate_.Serve(context, __func__, [&](Call& call) -> Status {
      WARPMAP_ASSIGN(const auto map, call.Find(request->map()));
      return SendFromJournal<v1::BackupMapResponse>(
          *map, *stream, [&](Journal& journal, const auto& send) {
            v1::BackupMapResponse response;
            response.set_version(journal.state().version);
            return WriteBackup(journal, wire::kChunkBytes, [&](std::string_view piece) {
              response.set_chunk(piece.data(), piece.size());
              return send(response);
            });
          });
    });
  }

  grpc::Status RestoreMap(grpc::ServerContext* context,
                          grpc::ServerReader<v1::RestoreMapRequest>* stream,
                          v1::RestoreMapResponse* response) override {
    return gate_.Serve(context, __func__, [&](Call& call) -> Status {
      v1::RestoreMapRequest request;
      if (!stream->Read(&request)) return Invalid("the call held no request");
      WARPMAP_ASSIGN(const std::string name, call.Choose(request.map()));
      const bool replace = request.replace();
      if (replace) call.Describe("in the place of the map");
      bool first = true;
      Status same_map;
      const auto next_piece = [&]() -> std::optional<std::string> {
        if (!std::exchange(first, false) && !stream->Read(&request)) return std::nullopt;
        same_map = CheckSameMap(name, request.map());
        return same_map ? std::optional(request.chunk()) : std::nullopt;
      };
      const auto map = call.registry().Restore(name, next_piece, replace, call.interruption());
      if (!map) return same_map ? map.error() : same_map;
      wire::Encode((*map)->Info(), response->mutable_info());
      return {};
    });
  }

  grpc::Status AddMark(grpc::ServerContext* context, const v1::AddMarkRequest* request,
                       v1::AddMarkResponse* response) override {
    return gate_.Serve(context, __func__, [&](Call& call) -> Status {
      WARPMAP_ASSIGN(const auto map, call.Find(request->map()));
      WARPMAP_ASSIGN(const Mark mark, wire::Decode(request->mark()));
      WARPMAP_ASSIGN(const MapMarker::Added added, map->marker().Add(mark, call.interruption()));
      call.Describe(fmt::format("{} ({})", added.id, NameOf(mark.kind)));
      response->set_version(added.version);
      response->set_id(added.id);
      return {};
    });
  }

  grpc::Status RemoveMark(grpc::ServerContext* context, const v1::RemoveMarkRequest* request,
                          v1::RemoveMarkResponse* response) override {
    return gate_.Serve(context, __func__, [&](Call& call) -> Status {
      WARPMAP_ASSIGN(const auto map, call.Find(request->map()));
      call.Describe(std::to_string(request->id()));
      WARPMAP_ASSIGN(const uint64_t version,
                     map->marker().Remove(request->id(), call.interruption()));
      response->set_version(version);
      return {};
    });
  }

  grpc::Status ListMarks(grpc::ServerContext* context, const v1::ListMarksRequest* request,
                         v1::ListMarksResponse* response) override {
    return gate_.Serve(context, __func__, [&](Call& call) -> Status {
      WARPMAP_ASSIGN(const auto view, call.View(request->map()));
      response->set_version(view->version());
      for (const auto& [key, stored] : view->journal.marks.all())
        wire::Encode(stored.mark, response->add_marks());
      return {};
    });
  }

  grpc::Status DiffMaps(grpc::ServerContext* context, const v1::DiffMapsRequest* request,
                        v1::DiffMapsResponse* response) override {
    return gate_.Serve(context, __func__, [&](Call& call) -> Status {
      constexpr size_t kMostChanges = 10'000;  // So that the answer fits one message.
      WARPMAP_ASSIGN(const auto now, call.View(request->map()));
      const std::string against = OrDefaultMap(request->against());
      WARPMAP_TRY(call.caller().Check({Right::kRead, against}));
      WARPMAP_ASSIGN(const auto earlier_map, call.registry().Find(against));
      const auto before = earlier_map->view();
      const auto timer = call.metrics().TimeQuery(QueryKind::kDiff);
      const DiffOptions options = {wire::OrDefault(request->tolerance(), DiffOptions().tolerance),
                                   wire::OrDefault(request->min_size(), DiffOptions().min_size)};
      WARPMAP_ASSIGN(const std::vector<MapChange> changes, Catching([&] {
                       return FindChanges({now->TilesWith(MarksShown::kWalls), now->settings},
                                          {before->TilesWith(MarksShown::kWalls), before->settings},
                                          options, call.interruption());
                     }));
      response->set_version(now->version());
      response->set_against_version(before->version());
      for (const MapChange& change :
           std::span(changes).first(std::min(changes.size(), kMostChanges))) {
        v1::MapChange* message = response->add_changes();
        wire::Encode(change.bounds, message->mutable_bounds());
        message->set_appeared(change.has_appeared);
      }
      response->set_left_out(changes.size() - response->changes_size());
      return {};
    });
  }

 private:
  Gate& gate_;
};

}  // namespace

std::unique_ptr<grpc::Service> MakeMapService(Gate& gate) {
  return std::make_unique<MapService>(gate);
}

}  // namespace warpmap::rpc
