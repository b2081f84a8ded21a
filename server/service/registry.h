#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <mutex>

#include "server/service/hosted_map.h"
#include "server/store/backup.h"
#include "server/store/data_folder.h"

namespace warpmap {

struct RegistryOptions {
  std::filesystem::path data;
  /// What the operator chose: the settings of new maps, which a stored default map must match.
  SettingValues map_settings;
  bool rebuild = false;  ///< Rebuilds a default map that does not match, instead of refusing.
  bool create_on_scan = true;
  Limits limits;
};

/// The maps of one data folder by name, for any number of threads. There is always a "default".
class Registry {
 public:
  /// Opens every stored map, and fails without changing anything if one cannot be used.
  static Result<std::unique_ptr<Registry>> Open(RegistryOptions options);

  Result<std::shared_ptr<HostedMap>> Find(const std::string& name) const;

  /// The map that a scan stream should write to, created if that is allowed.
  Result<std::shared_ptr<HostedMap>> FindForScans(const std::string& name);

  /// By name.
  std::vector<std::shared_ptr<HostedMap>> List() const;

  /// With the server's settings but for `changes`.
  Result<std::shared_ptr<HostedMap>> Create(const std::string& name, const SettingValues& changes);

  /// Creates the map if need be.
  Result<std::shared_ptr<HostedMap>> Import(const std::string& name, const PriorMap& prior,
                                            const Interruption& caller);

  /// Returns the map's last version.
  Result<uint64_t> Delete(const std::string& name);

  /// The name must be free, or belong to a map without scans.
  Result<std::shared_ptr<HostedMap>> Restore(const std::string& name, const BackupSource& source);

  void SaveSnapshots();

  /// Closes every map, and lets no more be made.
  void Close();

  const Limits& limits() const { return options_.limits; }
  Metrics& metrics() { return metrics_; }

 private:
  Registry(RegistryOptions options, MapSettings defaults, DataFolder folder)
      : options_(std::move(options)), defaults_(std::move(defaults)), folder_(std::move(folder)) {}

  Status OpenStoredMaps();
  Status CheckRestorable(const std::string& name) const;
  // These need `admin_mutex_`.
  Result<std::shared_ptr<HostedMap>> CreateLocked(const std::string& name,
                                                  const SettingValues& changes);
  Status CheckRoomForMap() const;
  Result<std::shared_ptr<HostedMap>> Install(const MapFolder& draft, const std::string& name);
  Result<std::shared_ptr<HostedMap>> Host(const std::string& name, Journal journal);
  Status Drop(const std::string& name, HostedMap& map, const Error& reason);

  const RegistryOptions options_;
  const MapSettings defaults_;
  const DataFolder folder_;
  Metrics metrics_;

  std::mutex admin_mutex_;  ///< Held while folders come and go, and while snapshots are written.
  bool closed_ = false;
  mutable std::mutex maps_mutex_;
  std::map<std::string, std::shared_ptr<HostedMap>> maps_;
};

}  // namespace warpmap
