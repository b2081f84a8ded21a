#include "server/service/server_settings.h"

#include "common/support/errors.h"
#include "common/support/setting_fields.h"
#include "server/mapping/map_settings.h"

namespace warpmap {
namespace {

/// The upper bounds keep messages under gRPC's 4 MiB, and cell numbers under kFurthestCell.
std::vector<SettingField> ServerFields(ServerSettings& settings) {
  Limits& limits = settings.limits;
  AccessSettings& access = settings.access;
  return {
      Field("listen", settings.listen),
      Field("http", settings.http),
      Field("data", settings.data),
      Field("database", settings.database),
      Field("close_idle_after", settings.close_idle_after, 0.1, 1e9),
      Field("threads", settings.threads, 0, 1024),
      Field("create_maps_on_scan", settings.create_maps_on_scan),
      Field("snapshot_interval", settings.snapshot_interval, 0.001, 1e6),
      Field("limits.max_beams", limits.scan.max_beams, 1, 500'000),
      Field("limits.max_range", limits.scan.max_range, 0.1, 1e4),
      Field("limits.max_coordinate", limits.scan.max_coordinate, 1, 1.5e8),
      Field("limits.max_points", limits.max_points, 1, 150'000),
      Field("limits.max_region_cells", limits.max_region_cells, 1, INT64_MAX),
      Field("limits.max_search_cells", limits.max_search_cells, 1, INT64_MAX),
      Field("limits.max_locate_lookups", limits.max_locate_lookups, 1, INT64_MAX),
      Field("limits.max_held_scans", limits.max_held_scans, 0, INT64_MAX),
      Field("limits.max_edits", limits.max_edits, 1, INT32_MAX),
      Field("limits.max_streams", limits.max_streams, 1, 100'000),
      Field("limits.max_maps", limits.max_maps, 1, 10'000),
      Field("limits.max_sources", limits.max_sources, 1, 12'000),
      Field("limits.max_map_megabytes", limits.max_map_megabytes, 1, INT32_MAX),
      Field("limits.queued_scans", limits.queued_scans, 1, 1'000'000),
      Field("access.token_file", access.token_file),
      Field("access.read_token_file", access.read_token_file),
      Field("access.tls_cert", access.tls_cert),
      Field("access.tls_key", access.tls_key),
      Field("access.client_ca", access.client_ca),
      Field("access.insecure", access.insecure),
  };
}

}  // namespace

Result<ServerSettings> ResolveServerSettings(const SettingValues& values) {
  ServerSettings settings;
  std::vector<SettingField> fields = ServerFields(settings);
  for (const std::string& name : MapSettingNames()) {
    fields.push_back({name, nullptr, [&settings, name](std::string_view text) {
                        settings.map[name] = text;
                        return Status();
                      }});
  }
  WARPMAP_TRY(AssignFields(fields, values));
  WARPMAP_TRY(ResolveSettings(settings.map));
  if (settings.data.empty()) return Invalid("data is empty, but must name a folder");
  return settings;
}

}  // namespace warpmap
