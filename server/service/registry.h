#pragma once

#include <filesystem>
#include <map>
#include <memory>

#include "server/service/limits.h"
#include "server/service/metrics.h"
#include "server/store/backup.h"

namespace warpmap {

struct RegistryOptions {
  std::filesystem::path data;
  /// What the operator chose: the settings of new maps, which a stored default map must match.
  SettingValues map_settings;
  bool rebuild = false;  ///< Rebuilds a default map that does not match, instead of refusing.
  bool create_on_scan = true;
  Limits limits;
};

/// The maps of one store by name, for any number of threads. There is always a "default".
class Registry {
 public:
  /// Opens every stored map. One that cannot be used is left as it is, and answers with the cause.
  static Result<std::unique_ptr<Registry>> Open(RegistryOptions options);

  ~Registry() { Close(); }

  Result<std::shared_ptr<HostedMap>> Find(const std::string& name) const;

  /// Also if it did not open.
  bool Has(const std::string& name) const;

  /// The map that a scan stream should write to, created if the server and the caller may.
  Result<std::shared_ptr<HostedMap>> FindForScans(const std::string& name, bool may_create);

  /// The maps that are open, by name.
  std::vector<std::shared_ptr<HostedMap>> List() const;

  /// The others, each with only its name and its trouble.
  std::vector<MapInfo> ListUnopened() const;

  /// False while the writes of any map fail, and if no map is open.
  bool IsHealthy() const;

  /// Tells `listener` IsHealthy(), now and after every change, until it is replaced.
  void WatchHealth(std::function<void(bool)> listener);

  /// With the server's settings but for `changes`.
  Result<std::shared_ptr<HostedMap>> Create(const std::string& name, const SettingValues& changes);

  /// Creates the map if need be.
  Result<std::shared_ptr<HostedMap>> Import(const std::string& name, const PriorMap& prior,
                                            const Interruption& caller);

  /// Returns the map's last version.
  Result<uint64_t> Delete(const std::string& name);

  /// Without `replace`, the name must be free, or belong to an empty map. No query finds the name
  /// without a map meanwhile.
  Result<std::shared_ptr<HostedMap>> Restore(const std::string& name, const BackupSource& source,
                                             bool replace, const Interruption& caller);

  void SaveSnapshots();

  /// Closes every map, and lets no more be made.
  void Close();

  const Limits& limits() const { return options_.limits; }
  Metrics& metrics() { return metrics_; }

 private:
  Registry(RegistryOptions options, MapSettings defaults, std::unique_ptr<Store> store)
      : options_(std::move(options)), defaults_(std::move(defaults)), store_(std::move(store)) {}

  Status OpenStoredMaps();
  Status CheckRestorable(const std::string& name) const;
  Result<std::shared_ptr<HostedMap>> CreateLocked(const std::string& name,
                                                  const SettingValues& changes)
      WARPMAP_REQUIRES(admin_mutex_);
  Status CheckRoomForMap() const WARPMAP_REQUIRES(admin_mutex_);
  /// Opens a stored map, and serves it.
  Result<std::shared_ptr<HostedMap>> Host(const std::string& name) WARPMAP_REQUIRES(admin_mutex_);
  Result<std::shared_ptr<HostedMap>> Host(const std::string& name, std::unique_ptr<Journal> journal)
      WARPMAP_REQUIRES(admin_mutex_);
  Result<std::unique_ptr<Journal>> OpenJournal(const std::string& name) const;
  /// Leaves a stored map unserved.
  void SetAside(const std::string& name, const Error& cause);
  /// Closes a map, and stores a draft in its place. `journal` is the draft's.
  Status Swap(const std::string& name, bool replace, MapDraft& draft,
              std::unique_ptr<Journal> journal) WARPMAP_REQUIRES(admin_mutex_);
  void AnnounceHealth();

  const RegistryOptions options_;
  const MapSettings defaults_;
  const std::unique_ptr<Store> store_;
  Metrics metrics_;

  Mutex admin_mutex_;  ///< Held while maps come and go, and while snapshots are written.
  bool closed_ WARPMAP_GUARDED_BY(admin_mutex_) = false;
  Mutex listener_mutex_;  ///< Taken before `maps_mutex_`.
  std::function<void(bool)> listener_ WARPMAP_GUARDED_BY(listener_mutex_);
  mutable Mutex maps_mutex_;
  std::map<std::string, std::shared_ptr<HostedMap>> maps_ WARPMAP_GUARDED_BY(maps_mutex_);
  std::map<std::string, Error> unopened_ WARPMAP_GUARDED_BY(maps_mutex_);
};

}  // namespace warpmap
