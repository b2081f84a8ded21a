#pragma once

#include <warpmap/result.h>

#include <functional>
#include <string>

#include "common/validation.h"
#include "server/store/store.h"

namespace warpmap {

/// Gives the next piece of a backup file, or nothing at its end.
using BackupSource = std::function<std::optional<std::string>()>;

/// Writes all of a journal in the backup format of docs/storage.md, in pieces of about this size.
Status WriteBackup(Journal& journal, size_t piece_bytes, const PieceSink& sink);

/// Makes a draft's journal from a backup. The bytes are untrusted: every scan is checked as if
/// sent.
Status RestoreBackup(const BackupSource& source, const ScanLimits& limits, MapStore& draft);

}  // namespace warpmap
