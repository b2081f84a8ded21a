#include "warpmap/v1/map_service.grpc.pb.h"

#include "server/rpc/services.h"

namespace warpmap::rpc {
namespace {

class MapService final : public v1::MapService::Service {
 public:
  explicit MapService(CallChecks& checks) : checks_(checks) {}

  grpc::Status GetMapInfo(grpc::ServerContext* context, const v1::GetMapInfoRequest* request,
                          v1::GetMapInfoResponse* response) override {
    return Handle([&]() -> Status {
      WARPMAP_TRY(checks_.Authorize(*context, Permission::kRead));
      WARPMAP_ASSIGN(const auto map, checks_.Find(*context, request->map()));
      wire::Encode(map->Info(), response->mutable_info());
      return {};
    });
  }

  grpc::Status ListMaps(grpc::ServerContext* context, const v1::ListMapsRequest* /*request*/,
                        v1::ListMapsResponse* response) override {
    return Handle([&]() -> Status {
      WARPMAP_TRY(checks_.Authorize(*context, Permission::kRead));
      std::vector<MapInfo> maps = checks_.registry().ListUnopened();
      for (const auto& map : checks_.registry().List()) {
        MapInfo& info = maps.emplace_back(map->Info());
        info.sources = std::vector<SourceInfo>();  // Unlike clear(), this frees them.
        info.unplaced_drives = std::vector<DriveInfo>();
        info.settings.clear();
      }
      std::ranges::sort(maps, {}, &MapInfo::name);
      for (const MapInfo& info : maps) wire::Encode(info, response->add_maps());
      return {};
    });
  }

  grpc::Status CreateMap(grpc::ServerContext* context, const v1::CreateMapRequest* request,
                         v1::CreateMapResponse* response) override {
    return Handle([&]() -> Status {
      WARPMAP_TRY(checks_.Authorize(*context, Permission::kWrite));
      WARPMAP_ASSIGN(const std::string name, CallChecks::MapName(*context, request->map()));
      WARPMAP_ASSIGN(const auto map,
                     checks_.registry().Create(name, wire::Decode(request->settings())));
      wire::Encode(map->Info(), response->mutable_info());
      return {};
    });
  }

  grpc::Status DeleteMap(grpc::ServerContext* context, const v1::DeleteMapRequest* request,
                         v1::DeleteMapResponse* response) override {
    return Handle([&]() -> Status {
      WARPMAP_TRY(checks_.Authorize(*context, Permission::kWrite));
      if (request->map().empty()) return Invalid("name the map to delete");
      WARPMAP_ASSIGN(const std::string name, CallChecks::MapName(*context, request->map()));
      WARPMAP_ASSIGN(const uint64_t version, checks_.registry().Delete(name));
      response->set_version(version);
      return {};
    });
  }

  grpc::Status RebuildMap(grpc::ServerContext* context, const v1::RebuildMapRequest* request,
                          v1::RebuildMapResponse* response) override {
    return Handle([&]() -> Status {
      WARPMAP_TRY(checks_.Authorize(*context, Permission::kWrite));
      WARPMAP_ASSIGN(const auto map, checks_.Find(*context, request->map()));
      WARPMAP_TRY(map->editor().Rebuild(wire::Decode(request->settings()), WhileCalling(*context)));
      wire::Encode(map->Info(), response->mutable_info());
      return {};
    });
  }

  grpc::Status RetireScans(grpc::ServerContext* context, const v1::RetireScansRequest* request,
                           v1::RetireScansResponse* response) override {
    return Handle([&]() -> Status {
      WARPMAP_TRY(checks_.Authorize(*context, Permission::kWrite));
      WARPMAP_ASSIGN(const auto map, checks_.Find(*context, request->map()));
      WARPMAP_TRY(map->Retire(request->keep(), WhileCalling(*context)));
      wire::Encode(map->Info(), response->mutable_info());
      return {};
    });
  }

  grpc::Status ImportMap(grpc::ServerContext* context,
                         grpc::ServerReader<v1::ImportMapRequest>* stream,
                         v1::ImportMapResponse* response) override {
    return Handle([&]() -> Status {
      WARPMAP_ASSIGN(const auto slot, checks_.OpenStream(*context, Permission::kWrite));
      v1::ImportMapRequest request;
      if (!stream->Read(&request)) return Invalid("the call held no request");
      WARPMAP_ASSIGN(const std::string name, CallChecks::MapName(*context, request.map()));
      PriorMap prior = {request.resolution(), wire::Decode(request.origin()), request.width(),
                        request.height()};
      if (request.weight() != 0) prior.weight = request.weight();
      WARPMAP_TRY(CheckPriorFrame(prior, checks_.limits().scan));
      do {
        WARPMAP_TRY(CheckSameMap(name, request.map()));
        prior.cells.insert(prior.cells.end(), request.cells().begin(), request.cells().end());
      } while (prior.cells.size() <= prior.width * prior.height && stream->Read(&request));
      WARPMAP_ASSIGN(const auto map,
                     checks_.registry().Import(name, prior, WhileCalling(*context)));
      wire::Encode(map->Info(), response->mutable_info());
      return {};
    });
  }

  grpc::Status BackupMap(grpc::ServerContext* context, const v1::BackupMapRequest* request,
                         grpc::ServerWriter<v1::BackupMapResponse>* stream) override {
    return Handle([&]() -> Status {
      WARPMAP_ASSIGN(const auto slot, checks_.OpenStream(*context, Permission::kRead));
      WARPMAP_ASSIGN(const auto map, checks_.Find(*context, request->map()));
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
    return Handle([&]() -> Status {
      WARPMAP_ASSIGN(const auto slot, checks_.OpenStream(*context, Permission::kWrite));
      v1::RestoreMapRequest request;
      if (!stream->Read(&request)) return Invalid("the call held no request");
      WARPMAP_ASSIGN(const std::string name, CallChecks::MapName(*context, request.map()));
      bool first = true;
      Status same_map;
      const auto map = checks_.registry().Restore(name, [&]() -> std::optional<std::string> {
        if (!std::exchange(first, false) && !stream->Read(&request)) return std::nullopt;
        same_map = CheckSameMap(name, request.map());
        return same_map ? std::optional(request.chunk()) : std::nullopt;
      });
      if (!map) return same_map ? map.error() : same_map;
      wire::Encode((*map)->Info(), response->mutable_info());
      return {};
    });
  }

 private:
  CallChecks& checks_;
};

}  // namespace

std::unique_ptr<grpc::Service> MakeMapService(CallChecks& checks) {
  return std::make_unique<MapService>(checks);
}

}  // namespace warpmap::rpc
