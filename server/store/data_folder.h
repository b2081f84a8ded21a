#pragma once

#include <warpmap/result.h>

#include <filesystem>
#include <string>
#include <vector>

#include "common/support/files.h"

namespace warpmap {

/// The files of one map.
struct MapFolder {
  std::filesystem::path path;

  std::filesystem::path journal() const { return path / "journal.db"; }
  std::filesystem::path snapshot() const { return path / "snapshot.db"; }

  /// Bytes, of the journal with its log, and of the log alone.
  uint64_t JournalSize() const;
  uint64_t LogSize() const;

  /// Sets about this much of the disk aside, so that a full one can still be relieved, but leaves
  /// room for the journal's log. 0 gives it back.
  void Reserve(uint64_t bytes) const;
};

/// A server's `--data` folder, locked against other servers while this lives. Maps appear and
/// vanish by renaming, so that a crash leaves each one whole or absent.
class DataFolder {
 public:
  static Result<DataFolder> Open(const std::filesystem::path& path);

  Result<std::vector<std::string>> MapNames() const;

  /// Where a map is or would be. Refuses a name that CheckMapName() does.
  Result<MapFolder> Locate(const std::string& name) const;

  /// An empty folder to build a map in. What is not installed is cleared at the next start.
  Result<MapFolder> NewDraft() const;

  Status Install(const MapFolder& draft, const std::string& name) const;

  Status Remove(const std::string& name) const;

  static void Discard(const MapFolder& draft);

 private:
  DataFolder(std::filesystem::path path, File lock)
      : path_(std::move(path)), lock_(std::move(lock)) {}

  std::filesystem::path path_;
  File lock_;
};

}  // namespace warpmap
