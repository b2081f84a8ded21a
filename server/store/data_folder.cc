#include "server/store/data_folder.h"

#include <fcntl.h>
#include <sys/file.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>

#include "common/support/errors.h"
#include "common/support/text.h"
#include "common/validation.h"

namespace warpmap {
namespace {

constexpr const char* kMaps = "maps";
constexpr const char* kDrafts = "drafts";

Error FolderError(const std::filesystem::path& path, const std::error_code& error) {
  return MakeError(ErrorCode::kFailedPrecondition, "cannot use the data folder {}: {}",
                   Escaped(path.string()), error.message());
}

uint64_t SizeOrZero(const std::filesystem::path& path) {
  std::error_code missing;
  const uint64_t size = std::filesystem::file_size(path, missing);
  return missing ? 0 : size;
}

}  // namespace

uint64_t MapFolder::JournalSize() const { return SizeOrZero(journal()) + LogSize(); }

uint64_t MapFolder::LogSize() const { return SizeOrZero(journal().string() + "-wal"); }

void MapFolder::Reserve(uint64_t bytes) const {
  const std::filesystem::path reserve = path / "reserve";
  const uint64_t held = SizeOrZero(reserve);
  std::error_code error;
  if (held > 2 * bytes) return std::filesystem::resize_file(reserve, bytes, error);
  if (4 * held >= 3 * bytes) return;
  // Or it would take back the room that was just made, and scans would still be refused.
  constexpr uint64_t kRoomForLog = uint64_t{5} << 20U;
  const uint64_t spared = kRoomForLog - std::min(kRoomForLog, LogSize());
  const uint64_t available = std::filesystem::space(path, error).available;
  if (error || available <= spared) return;
  if (const File file(std::fopen(reserve.c_str(), "ae")); file) {
    posix_fallocate(fileno(file.get()), 0,
                    static_cast<off_t>(std::min(bytes, held + available - spared)));
  }
}

Result<DataFolder> DataFolder::Open(const std::filesystem::path& path) {
  std::error_code error;
  const bool is_new = std::filesystem::create_directories(path / kMaps, error);
  if (error) return FolderError(path, error);
  File lock(std::fopen((path / "lock").c_str(), "ae"));
  if (!lock) return FileError(path / "lock", "open");
  if (flock(fileno(lock.get()), LOCK_EX | LOCK_NB) != 0) {
    if (errno != EWOULDBLOCK) return FileError(path / "lock", "lock");
    return MakeError(ErrorCode::kFailedPrecondition,
                     "another warpmap-server is using the data folder {}. Stop it, or give this "
                     "one its own --data",
                     Escaped(path.string()));
  }
  std::filesystem::create_directory(path / kDrafts, error);
  if (error) return FolderError(path, error);
  for (const auto& entry : std::filesystem::directory_iterator(path / kDrafts, error)) {
    if (entry.path().filename().string().starts_with("warpmap-")) Discard({entry.path()});
  }
  if (is_new) {
    WARPMAP_TRY(SyncFolder(path));
    static_cast<void>(SyncFolder(path / ".."));  // The parent need not be ours to read.
  }
  return DataFolder(path, std::move(lock));
}

Result<std::vector<std::string>> DataFolder::MapNames() const {
  std::vector<std::string> names;
  std::error_code error;
  for (const auto& entry : std::filesystem::directory_iterator(path_ / kMaps, error)) {
    std::error_code ignored;
    const std::string name = entry.path().filename().string();
    if (entry.is_directory(ignored) && CheckMapName(name)) names.push_back(name);
  }
  if (error) return FolderError(path_, error);
  std::sort(names.begin(), names.end());
  return names;
}

Result<MapFolder> DataFolder::Locate(const std::string& name) const {
  WARPMAP_TRY(CheckMapName(name));
  return MapFolder{path_ / kMaps / name};
}

Result<MapFolder> DataFolder::NewDraft() const {
  std::string pattern = (path_ / kDrafts / "warpmap-XXXXXX").string();
  if (mkdtemp(pattern.data()) == nullptr) return FileError(path_ / kDrafts, "make a folder");
  return MapFolder{pattern};
}

Status DataFolder::Install(const MapFolder& draft, const std::string& name) const {
  WARPMAP_ASSIGN(const MapFolder target, Locate(name));
  WARPMAP_TRY(SyncFolder(draft.path));
  if (std::rename(draft.path.c_str(), target.path.c_str()) != 0) {
    return FileError(target.path, "create");
  }
  return SyncFolder(path_ / kMaps);
}

Status DataFolder::Remove(const std::string& name) const {
  WARPMAP_ASSIGN(const MapFolder folder, Locate(name));
  // Renaming needs no free space, so a full disk can still be relieved.
  const MapFolder doomed = {path_ / kDrafts / ("warpmap-deleted-" + name)};
  Discard(doomed);
  if (std::rename(folder.path.c_str(), doomed.path.c_str()) != 0) {
    return FileError(folder.path, "delete");
  }
  Status synced = SyncFolder(path_ / kMaps);
  Discard(doomed);
  return synced;
}

void DataFolder::Discard(const MapFolder& draft) {
  std::error_code ignored;
  std::filesystem::remove_all(draft.path, ignored);
}

}  // namespace warpmap
