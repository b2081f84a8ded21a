#pragma once

#include "server/store/sqlite/map_folder.h"

namespace warpmap {

/// MapStore::StreamVersion() for SQLite.
///
/// While a version is being read, the journal's log cannot be merged. So once the log grows behind
/// a slow consumer, the remaining pieces wait in a temporary file instead.
Status SpoolJournal(MapFolder& folder,
                    const std::function<Status(Journal&, const PieceSink&)>& produce,
                    const PieceSink& consume);

}  // namespace warpmap
