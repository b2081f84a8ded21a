#pragma once

#include <warpmap/map_info.h>

#include <string>

#include "server/grid/tile_map.h"
#include "server/mapping/map_settings.h"
#include "server/maps/tile_history.h"
#include "server/store/journal_state.h"

namespace warpmap {

/// One version of a map. It never changes, so a reader needs no lock for as long as it holds one.
struct MapView {
  std::string name;
  MapSettings settings;
  TileMap tiles;  ///< The fold: the map as sensors see it.
  JournalState journal;
  std::optional<TileHistory> checkpoint{};  ///< From before the recent scans, for the snapshot.
  // Absent where they would add nothing.
  std::optional<TileMap> with_walls{};
  std::optional<TileMap> with_all_marks{};

  const TileMap& TilesWith(MarksShown marks) const {
    if (marks == MarksShown::kAll && with_all_marks) return *with_all_marks;
    return marks != MarksShown::kNone && with_walls ? *with_walls : tiles;
  }

  uint64_t version() const { return journal.version; }
  MapInfo Info() const;
};

}  // namespace warpmap
