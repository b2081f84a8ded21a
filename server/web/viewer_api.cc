#include "server/web/viewer_api.h"

#include <nlohmann/json.hpp>

#include "common/support/errors.h"
#include "server/web/assets.h"
#include "server/web/map_pages.h"

namespace warpmap::web {
namespace {

std::optional<Page> Asset(const std::string& path) {
  const std::string name = path == "/" ? "index.html" : path.substr(path.empty() ? 0 : 1);
  const std::string_view body = FindAsset(name);
  if (body.empty()) return std::nullopt;
  const char* type = name.ends_with(".js") ? "javascript" : name.ends_with(".css") ? "css" : "html";
  return Page{fmt::format("text/{}; charset=utf-8", type), std::string(body)};
}

}  // namespace

Result<Page> ViewerApi::Get(const Request& request) {
  const std::string& path = request.path;
  if (std::optional<Page> asset = Asset(path)) return std::move(*asset);
  if (path == "/metrics") return RenderMetrics(request.caller);
  if (path == "/viewer/maps") return ListMaps(request.caller);
  if (path == "/viewer/palettes") return PalettesPage();
  if (path == "/viewer/edit") return edits_.Outcome(request);
  WARPMAP_ASSIGN(const auto map, request.FindMap(registry_, Right::kRead));
  if (path == "/viewer/state") return State(*map, request);
  if (path == "/viewer/point") return ProbePage(*map->view(), request);
  if (path == "/viewer/image") return ImagePage(*map->view(), request);
  if (path == "/viewer/marks") return MarksPage(*map->view());
  if (path == "/viewer/drive") return DrivePage(*map, request);
  if (path != "/viewer/trajectories") return Error{ErrorCode::kNotFound, "there is no such page"};
  WARPMAP_ASSIGN(const Trajectories trajectories, trajectories_.Get(*map));
  return RoutesPage(trajectories);
}

Result<Page> ViewerApi::ListMaps(const Caller& caller) const {
  WARPMAP_ASSIGN(const std::vector<MapInfo> listed, registry_.ListMaps());
  Json maps = Json::array();
  for (const MapInfo& map : listed) {
    if (!map.method.empty() && caller.Check({Right::kRead, map.name}))
      maps.push_back(OutlineOf(map));
  }
  return JsonPage(maps);
}

Result<Page> ViewerApi::RenderMetrics(const Caller& caller) const {
  WARPMAP_TRY(caller.Check({Right::kRead, ""}));
  return Page{"text/plain; version=0.0.4; charset=utf-8",
              registry_.metrics().Render(registry_.open_maps().List(),
                                         registry_.open_maps().ListUnopened())};
}

Page ViewerApi::State(const HostedMap& map, const Request& request) const {
  const std::string name = request.map_name();
  Json state = StateOf(map);
  const Status may_edit = request.caller.Check({Right::kEditMap, name});
  state["why_read_only"] = may_edit ? "" : may_edit.error().message;
  state["cancellable"] = may_edit ? edits_.Cancellable(name) : "";
  return JsonPage(state);
}

}  // namespace warpmap::web
