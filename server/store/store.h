#pragma once

// Where a server's maps are kept. The rest of the server knows a back end only through this file
// and journal.h.

#include <warpmap/map_info.h>

#include <chrono>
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
  /// Any other is deleted. kUnavailable says only that it cannot be reached now.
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

  /// For the map's one writer. A damaged or newer journal is refused, as far as the back end can
  /// tell, and left as it is. An older one is read as it is, and migrated by its first change.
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

  // In a shared store, another server can take the map over. Its journals then fail for good.

  /// Succeeds only if no other server can have changed the map yet. It may wait some seconds to
  /// know.
  virtual Status ConfirmOwner() { return {}; }

  /// Finds out whether the map has been lost just now, so that an edit does not begin in vain.
  virtual void LookForLoss() {}

  /// Fails once the map is known to be lost, or has been given up. It never waits.
  virtual Status CheckNotLost() const { return {}; }

  /// Asks other servers not to take the map for as long as the result lives.
  virtual std::shared_ptr<void> Insist() { return nullptr; }

  /// Gives the map up, so that the next server need not wait.
  virtual void Release() {}
};

/// A map that is being made. Unless it is installed, nothing stays of it.
class MapDraft {
 public:
  virtual ~MapDraft() = default;

  virtual std::shared_ptr<MapStore> store() const = 0;

  /// Its journal must be closed, and the name free. A crash leaves the map whole or absent.
  virtual Status Install(const std::string& name) = 0;

  /// The same in the place of the map `old`, which must be closed but not lost. A crash leaves the
  /// one or the other.
  virtual Status Replace(const std::string& name, MapStore& old) = 0;
};

/// All maps of one server, or of all the servers that share them.
class Store {
 public:
  virtual ~Store() = default;

  virtual bool is_shared() const { return false; }

  /// For people: where the maps are.
  virtual std::string place() const = 0;

  /// Fails while no map can be reached. It never waits.
  virtual Status CheckReachable() const { return {}; }
  /// The same, and also while none can be changed.
  virtual Status CheckWritable() const { return {}; }

  /// By name. A shared store also tells what it can of each without opening it.
  virtual Result<std::vector<MapInfo>> ListMaps() const = 0;

  /// Refuses a name that CheckMapName() does. A shared store takes the map over, and waits until
  /// `deadline` for an owner that insists on it.
  virtual Result<std::shared_ptr<MapStore>> Locate(
      const std::string& name, std::chrono::steady_clock::time_point deadline) = 0;

  virtual Result<std::unique_ptr<MapDraft>> NewDraft() = 0;

  /// `map` is what Locate() gave for the name. A crash leaves the map whole or absent.
  virtual Status Remove(const std::string& name, MapStore& map) = 0;
};

/// SQLite files in a folder, which is locked against other servers while the store lives.
Result<std::unique_ptr<Store>> OpenDataFolder(const std::filesystem::path& path);

/// A shared store in PostgreSQL, at a libpq connection URL. `cache` is a folder for temporary
/// files.
Result<std::unique_ptr<Store>> OpenDatabase(const std::string& url,
                                            const std::filesystem::path& cache);

}  // namespace warpmap
