#pragma once

#include <map>
#include <memory>
#include <thread>

#include "server/service/limits.h"
#include "server/service/metrics.h"
#include "server/service/name_locks.h"

namespace warpmap {

/// The maps that this server serves. From a shared store it opens each when it is first asked for,
/// and closes those that are idle or lost. Any other store's stay open. For any thread.
class OpenMaps {
 public:
  using Clock = NameLocks::Clock;
  using Held = NameLocks::Held;

  /// A stored map whose tiles have not been read yet.
  struct Stored {
    std::shared_ptr<MapStore> store;
    std::unique_ptr<Journal> journal;
    std::shared_ptr<void> insisting;
  };

  /// The references must outlive it.
  OpenMaps(Store& store, const Limits& limits, Metrics& metrics, Clock::duration longest_idle);
  ~OpenMaps() { Close(); }

  /// Hold a name to open, close, create, delete or replace its map.
  NameLocks& names() { return names_; }

  Result<std::shared_ptr<HostedMap>> Find(const std::string& name);
  /// It first looks whether the map has been lost.
  Result<std::shared_ptr<HostedMap>> Find(const Held& name,
                                          Clock::time_point deadline = Patiently());

  /// The map if it is open, or the cause if it did not open. Nothing if only opening it can tell.
  std::optional<Result<std::shared_ptr<HostedMap>>> Peek(const std::string& name);

  void LookForLoss(const std::string& name) const;

  /// The two steps of opening a map. The second serves it, in the place of any other of that name.
  Result<Stored> Locate(const std::string& name, Clock::time_point deadline = Patiently());
  Result<std::shared_ptr<HostedMap>> Host(const Held& name, Result<Stored> stored);

  /// Stops serving a name. Its map must be closed.
  void Forget(const Held& name);

  /// By name.
  std::vector<std::shared_ptr<HostedMap>> List() const;
  /// Those that did not open, each with only its name and its trouble.
  std::vector<MapInfo> ListUnopened() const;

  /// False while the store or any map cannot be written, and if maps were tried but none opened.
  bool IsHealthy() const;
  /// Tells `listener` IsHealthy(), now and after every change, until it is replaced.
  void WatchHealth(std::function<void(bool)> listener);

  void SaveSnapshots();

  /// Stops all changes, and lets no more maps open. Queries are still answered.
  void Close();
  Status CheckNotClosed() const;

  /// After Close(): saves the snapshots, and lets other servers have the maps at once.
  void HandOver();

  /// The deadline of a wait for a map that another server is busy with.
  static Clock::time_point Patiently() { return Clock::now() + std::chrono::seconds(10); }

 private:
  struct Entry {
    Result<std::shared_ptr<HostedMap>> map;
    Clock::time_point last_use = Clock::now();
  };

  std::vector<std::string> Names() const;
  /// Null unless it is open.
  std::shared_ptr<HostedMap> Hosted(const std::string& name) const;
  void KeepUp(const std::stop_token& stop);
  void CloseIfLost(const Held& name);
  void CloseIfIdle(const Held& name);
  void AnnounceHealth();

  Store& store_;
  const Limits& limits_;
  Metrics& metrics_;
  const Clock::duration longest_idle_;
  NameLocks names_;

  Mutex listener_mutex_;  ///< Taken before `mutex_`.
  std::function<void(bool)> listener_ WARPMAP_GUARDED_BY(listener_mutex_);
  mutable Mutex mutex_;
  std::map<std::string, Entry> entries_ WARPMAP_GUARDED_BY(mutex_);
  bool closed_ WARPMAP_GUARDED_BY(mutex_) = false;
  std::jthread upkeep_;
};

}  // namespace warpmap
