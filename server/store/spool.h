#pragma once

#include "server/store/backup.h"
#include "server/store/data_folder.h"

namespace warpmap {

/// Lets `produce` turn one version of a map's journal into pieces, and hands those to `consume`.
///
/// While a version is being read, the journal's log cannot be merged. So once the log grows behind
/// a slow consumer, the remaining pieces wait in a temporary file instead.
Status SpoolJournal(const MapFolder& folder,
                    const std::function<Status(Journal&, const BackupSink&)>& produce,
                    const BackupSink& consume);

}  // namespace warpmap
