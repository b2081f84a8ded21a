#include "server/service/map_view.h"

#include "server/grid/region_query.h"

namespace warpmap {

MapInfo MapView::Info() const {
  MapInfo info = {.name = name,
                  .version = version(),
                  .scans = journal.ScanCount(),
                  .resolution = settings.resolution,
                  .method = std::string(MethodName(settings.method)),
                  .tiles = tiles.size(),
                  .bounds = ObservedBounds(tiles, settings.resolution),
                  .settings = ToValues(settings),
                  .retired_scans = journal.base.retired_scans};
  for (const auto& [source_name, source] : journal.sources) info.sources.push_back(source);
  return info;
}

}  // namespace warpmap
