#pragma once

// Where a server's maps are kept. The rest of the server knows a back end only through this file
// and journal.h.

#include <filesystem>
#include <memory>

#include "server/store/journal.h"

namespace warpmap {

struct Snapshot {
  TileMap tiles;
  JournalMark mark;  ///< How much of which journal the tiles hold.
};

/// A map's stored tiles, so that a restart need not fold every entry. Only a cache: anything wrong
/// with it costs time, never data. For one thread at a time.
class SnapshotCache {
 public:
  virtual ~SnapshotCache() = default;

  /// The snapshot, if it is whole and folds a beginning of the journal that is now in this state.
  /// Any other is deleted.
  virtual Result<Snapshot> Load(const JournalState& journal) = 0;

  /// Atomically. Only the sectors that have changed since the last load or save are written.
  virtual Status Save(const TileMap& tiles, const JournalMark& mark) = 0;

  /// Absent while what is stored is unknown.
  virtual std::optional<JournalMark> mark() const = 0;

  virtual void Remove() = 0;
};

/// Takes the next piece of a stream of bytes.
using PieceSink = std::function<Status(std::string_view)>;

/// What is kept of one map, and the factory of its journals. For any thread.
class MapStore {
 public:
  virtual ~MapStore() = default;

  /// For a draft.
  virtual Result<std::unique_ptr<Journal>> CreateJournal(const SettingValues& settings) = 0;

  /// For the map's one writer. It checks every record first. A damaged or newer journal is refused
  /// and left as it is. An older one is read as it is, and migrated by its first change.
  virtual Result<std::unique_ptr<Journal>> OpenJournal() = 0;

  /// Beside the writer.
  virtual Result<std::unique_ptr<Journal>> OpenReader() = 0;

  /// Lets `produce` turn one version of the journal into pieces, and hands those to `consume`. A
  /// slow consumer does not hold up the writer.
  virtual Status StreamVersion(const std::function<Status(Journal&, const PieceSink&)>& produce,
                               const PieceSink& consume) = 0;

  virtual std::unique_ptr<SnapshotCache> OpenSnapshots() = 0;

  virtual uint64_t JournalBytes() const = 0;

  /// Sets aside the room that removing or retiring entries needs, for a map with tiles of this
  /// size.
  virtual Status KeepReserve(size_t tile_bytes) = 0;
  virtual void ReleaseReserve() = 0;
};

/// A map that is being made. Unless it is installed, nothing stays of it.
class MapDraft {
 public:
  virtual ~MapDraft() = default;

  virtual std::shared_ptr<MapStore> store() const = 0;

  /// Its journal must be closed, and the name free. A crash leaves the map whole or absent.
  virtual Status Install(const std::string& name) = 0;

  /// The same in the place of a map, which must be closed. A crash leaves the one or the other.
  virtual Status Replace(const std::string& name) = 0;
};

/// All maps of one server.
class Store {
 public:
  virtual ~Store() = default;

  virtual Result<std::vector<std::string>> MapNames() const = 0;

  /// Refuses a name that CheckMapName() does.
  virtual Result<std::shared_ptr<MapStore>> Locate(const std::string& name) const = 0;

  virtual Result<std::unique_ptr<MapDraft>> NewDraft() = 0;

  /// It needs no free space. A crash leaves the map whole or absent.
  virtual Status Remove(const std::string& name) = 0;
};

/// SQLite files in a folder, which is locked against other servers while the store lives.
Result<std::unique_ptr<Store>> OpenDataFolder(const std::filesystem::path& path);

}  // namespace warpmap
