#include "server/web/viewer_api.h"

#include <cmath>
#include <nlohmann/json.hpp>

#include "common/map_picture.h"
#include "common/support/errors.h"
#include "common/support/text.h"
#include "server/grid/point_query.h"
#include "server/grid/region_query.h"
#include "server/web/assets.h"

namespace warpmap::web {
namespace {

using Json = nlohmann::json;

Page JsonPage(const Json& json) { return {"application/json", json.dump()}; }

std::string TextOf(const Parameters& parameters, const std::string& name,
                   const std::string& fallback = "") {
  const auto found = parameters.find(name);
  return found == parameters.end() ? fallback : found->second;
}

Result<Point> PointOf(const Parameters& parameters, const std::string& x_name,
                      const std::string& y_name) {
  const auto x = ParseDouble(TextOf(parameters, x_name));
  const auto y = ParseDouble(TextOf(parameters, y_name));
  if (x && y && std::isfinite(*x) && std::isfinite(*y)) return Point{*x, *y};
  return Invalid("{} and {} must be finite numbers", x_name, y_name);
}

Result<Page> Probe(const MapView& view, const Parameters& parameters) {
  WARPMAP_ASSIGN(const Point point, PointOf(parameters, "x", "y"));
  const Occupancy value = QueryPoints(view.tiles, view.settings, {&point, 1})[0];
  return JsonPage({{"probability", value.probability},
                   {"mean", value.mean},
                   {"variance", value.variance},
                   {"observed", value.observed}});
}

/// At most about `size` pixels along its longer side, however large the region.
Result<Page> Image(const MapView& view, const Parameters& parameters) {
  Region region;
  WARPMAP_ASSIGN(region.min, PointOf(parameters, "x0", "y0"));
  WARPMAP_ASSIGN(region.max, PointOf(parameters, "x1", "y1"));
  const double size = static_cast<double>(
      std::clamp<int64_t>(ParseInteger(TextOf(parameters, "size")).value_or(1024), 16, 2048));
  const double cells =
      std::max(region.max.x - region.min.x, region.max.y - region.min.y) / view.settings.resolution;
  const double pooling = std::max(std::ceil(cells / size), 1.0);
  if (pooling > RegionQuery::kMostPooling)
    return Invalid("the region is too large to draw: zoom in");
  WARPMAP_ASSIGN(const RegionQuery query,
                 RegionQuery::Create(view.settings, region, std::lround(pooling)));
  const Layer layer =
      TextOf(parameters, "layer") == "variance" ? Layer::kVariance : Layer::kProbability;
  WARPMAP_ASSIGN(std::string png, EncodePng(query.Draw(view.tiles, layer)));
  const GridFrame& frame = query.frame();
  const Point origin = frame.Origin();
  return Page{"image/png", std::move(png),
              fmt::format("{},{},{},{}", origin.x, origin.y,
                          origin.x + static_cast<double>(frame.width) * frame.resolution,
                          origin.y + static_cast<double>(frame.height) * frame.resolution)};
}

/// So that the legend cannot differ from the pictures.
Page Palettes() {
  Json palettes;
  for (const Layer layer : {Layer::kProbability, Layer::kVariance}) {
    const char* name = layer == Layer::kVariance ? "variance" : "probability";
    const Picture blank = BlankPicture({}, layer);
    const auto css = [&](const Occupancy& cell) {
      const Colour colour = blank.palette[Shade(cell, layer)];
      return fmt::format("#{:02x}{:02x}{:02x}", colour.red, colour.green, colour.blue);
    };
    palettes["unseen"] = css({});
    for (int step = 0; step <= 4; ++step) {
      const float share = static_cast<float>(step) / 4;
      const Occupancy cell = {share, 0, share * share, true};
      palettes[name].push_back(
          {{"value", layer == Layer::kVariance ? cell.variance : cell.probability},
           {"colour", css(cell)}});
    }
  }
  return JsonPage(palettes);
}

std::optional<Page> Asset(const std::string& path) {
  const std::string name = path == "/" ? "index.html" : path.substr(path.empty() ? 0 : 1);
  const std::string_view body = FindAsset(name);
  if (body.empty()) return std::nullopt;
  const char* type = name.ends_with(".js") ? "javascript" : name.ends_with(".css") ? "css" : "html";
  return Page{fmt::format("text/{}; charset=utf-8", type), std::string(body)};
}

}  // namespace

Result<Page> ViewerApi::Get(const std::string& path, const Parameters& parameters) {
  if (std::optional<Page> asset = Asset(path)) return std::move(*asset);
  if (path == "/metrics") return RenderMetrics();
  if (path == "/viewer/maps") return ListMaps();
  if (path == "/viewer/palettes") return Palettes();
  WARPMAP_ASSIGN(const auto map, registry_.Find(TextOf(parameters, "map", kDefaultMap)));
  if (path == "/viewer/point") return Probe(*map->view(), parameters);
  if (path == "/viewer/image") return Image(*map->view(), parameters);
  if (path == "/viewer/trajectories") return Routes(*map);
  return Error{ErrorCode::kNotFound, "there is no such page"};
}

Page ViewerApi::ListMaps() const {
  Json maps = Json::array();
  for (const auto& map : registry_.List()) {
    const MapInfo info = map->view()->Info();
    maps.push_back({{"name", info.name},
                    {"version", info.version},
                    {"scans", info.scans},
                    {"method", info.method},
                    {"resolution", info.resolution},
                    {"bounds", nullptr}});
    if (const auto& box = info.bounds)
      maps.back()["bounds"] = {box->min.x, box->min.y, box->max.x, box->max.y};
  }
  return JsonPage(maps);
}

Page ViewerApi::RenderMetrics() const {
  return {"text/plain; version=0.0.4; charset=utf-8",
          registry_.metrics().Render(registry_.List(), registry_.ListUnopened())};
}

Result<Page> ViewerApi::Routes(const HostedMap& map) {
  WARPMAP_ASSIGN(Trajectories trajectories, trajectories_.Get(map));
  Json routes = Json::array();
  for (auto& [source, trajectory] : trajectories) {
    trajectory.stops.push_back(trajectory.newest);
    Json stops = Json::array();
    Json reported = Json::array();
    bool moved = false;
    for (const auto& [pose, c, sent] : trajectory.stops) {
      stops.push_back({pose.x, pose.y, pose.yaw, c[0], c[1], c[4]});
      reported.push_back({sent.x, sent.y});
      moved |= sent != pose;
    }
    routes.push_back(
        {{"source", source}, {"scans", trajectory.scans}, {"stops", std::move(stops)}});
    if (moved) routes.back()["reported"] = std::move(reported);
  }
  return JsonPage(routes);
}

}  // namespace warpmap::web
