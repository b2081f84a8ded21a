#pragma once

#include "server/maps/map_thread.h"
#include "server/store/store.h"

namespace warpmap {

/// A map as the holder of its EditLock found it.
struct EditTurn {
  std::shared_ptr<const MapView> view;
  TileHistory history;
  TileMap base;
  Journal& journal;  ///< A reader.
  const Interruption& interruption;

  /// On the map's thread: fails if the past has changed since. Only learning can have changed it.
  Status CheckCurrent(const MapWriter& writer) const;
};

/// What a map is busy with, for people.
struct MapWork {
  std::string_view task;          ///< Such as "aligning". It must last for good.
  std::optional<double> share{};  ///< That is done, if it can tell.
};

/// Lets one thread at a time work on a map's past. The work that it is handed runs with it held.
class WARPMAP_LOCKABLE EditLock {
 public:
  EditLock(MapThread& thread, MapStore& store) : thread_(thread), store_(store) {}

  /// Runs `work` after the scans that are already waiting. It gives up waiting once `caller` fails
  /// or the map closes. `task` names it in work(), and is empty for upkeep.
  Status TakeTurn(std::string_view task, const Interruption& caller,
                  const std::function<Status(const EditTurn&)>& work);

  /// For upkeep that must not overlap an edit. These also run on a closed map.
  void RunIfFree(const std::function<void()>& work);
  void RunWhenFree(const std::function<void()>& work);

  /// Whether someone is waiting for it.
  bool awaited() const;

  /// The holder's. Its task is empty if nobody has asked for any.
  MapWork work() const;
  void ShowProgress(double share);

 private:
  Status Acquire(const Interruption& interruption);
  void Release();

  MapThread& thread_;
  MapStore& store_;
  mutable Mutex mutex_;
  std::condition_variable released_;
  bool held_ WARPMAP_GUARDED_BY(mutex_) = false;
  MapWork work_ WARPMAP_GUARDED_BY(mutex_);
  int waiting_ WARPMAP_GUARDED_BY(mutex_) = 0;
};

}  // namespace warpmap
