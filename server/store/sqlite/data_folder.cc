// A server's `--data` folder. Maps appear and vanish by renaming.

#include <sys/file.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>

#include "common/support/errors.h"
#include "common/support/files.h"
#include "common/support/text.h"
#include "common/validation.h"
#include "server/store/sqlite/map_folder.h"

namespace warpmap {
namespace {

constexpr const char* kMaps = "maps";
constexpr const char* kDrafts = "drafts";

Error FolderError(const std::filesystem::path& path, const std::error_code& error) {
  return MakeError(ErrorCode::kFailedPrecondition, "cannot use the data folder {}: {}",
                   Escaped(path.string()), error.message());
}

void Discard(const std::filesystem::path& folder) {
  std::error_code ignored;
  std::filesystem::remove_all(folder, ignored);
}

Result<std::filesystem::path> PathOfMap(const std::filesystem::path& data,
                                        const std::string& name) {
  WARPMAP_TRY(CheckMapName(name));
  return data / kMaps / name;
}

class DraftFolder final : public MapDraft {
 public:
  DraftFolder(std::filesystem::path data, const std::filesystem::path& path)
      : data_(std::move(data)), folder_(std::make_shared<MapFolder>(path)) {}
  ~DraftFolder() override { Discard(folder_->path()); }

  std::shared_ptr<MapStore> store() const override { return folder_; }

  Status Install(const std::string& name) override {
    WARPMAP_ASSIGN(const std::filesystem::path target, PathOfMap(data_, name));
    WARPMAP_TRY(SyncFolder(folder_->path()));
    if (std::rename(folder_->path().c_str(), target.c_str()) != 0)
      return FileError(target, "create");
    return SyncFolder(data_ / kMaps);
  }

 private:
  const std::filesystem::path data_;
  const std::shared_ptr<MapFolder> folder_;
};

class DataFolder final : public Store {
 public:
  DataFolder(std::filesystem::path path, File lock)
      : path_(std::move(path)), lock_(std::move(lock)) {}

  Result<std::vector<std::string>> MapNames() const override {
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

  Result<std::shared_ptr<MapStore>> Locate(const std::string& name) const override {
    WARPMAP_ASSIGN(const std::filesystem::path folder, PathOfMap(path_, name));
    return {std::make_shared<MapFolder>(folder)};
  }

  Result<std::unique_ptr<MapDraft>> NewDraft() override {
    std::string pattern = (path_ / kDrafts / "warpmap-XXXXXX").string();
    if (mkdtemp(pattern.data()) == nullptr) return FileError(path_ / kDrafts, "make a folder");
    return {std::make_unique<DraftFolder>(path_, pattern)};
  }

  Status Remove(const std::string& name) override {
    WARPMAP_ASSIGN(const std::filesystem::path folder, PathOfMap(path_, name));
    // Renaming needs no free space, so a full disk can still be relieved.
    const std::filesystem::path doomed = path_ / kDrafts / ("warpmap-deleted-" + name);
    Discard(doomed);
    if (std::rename(folder.c_str(), doomed.c_str()) != 0) return FileError(folder, "delete");
    Status synced = SyncFolder(path_ / kMaps);
    Discard(doomed);
    return synced;
  }

 private:
  const std::filesystem::path path_;
  const File lock_;
};

}  // namespace

Result<std::unique_ptr<Store>> OpenDataFolder(const std::filesystem::path& path) {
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
    if (entry.path().filename().string().starts_with("warpmap-")) Discard(entry.path());
  }
  if (is_new) {
    WARPMAP_TRY(SyncFolder(path));
    static_cast<void>(SyncFolder(path / ".."));  // The parent need not be ours to read.
  }
  return {std::make_unique<DataFolder>(path, std::move(lock))};
}

}  // namespace warpmap
