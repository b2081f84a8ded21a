#pragma once

#include <warpmap/result.h>

#include <filesystem>

namespace warpmap {

/// What a crash has left in a database's write-ahead log.
struct LogCheck {
  /// An error if the log is sound as far as it goes, but ends before changes that were committed.
  Status complete;
};

/// SQLite takes the first bad frame of a log for the torn end of an unfinished write, and silently
/// drops it and all after it. This reads the log before SQLite does, and fails if a frame that had
/// been committed is bad. It changes no file.
///
/// The formats are those of https://sqlite.org/fileformat2.html and
/// https://sqlite.org/walformat.html.
Result<LogCheck> CheckWriteAheadLog(const std::filesystem::path& database);

}  // namespace warpmap
