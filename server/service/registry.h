#pragma once

#include <filesystem>
#include <memory>

#include "server/service/grant.h"
#include "server/service/open_maps.h"
#include "server/store/backup.h"

namespace warpmap {

struct RegistryOptions {
  std::filesystem::path data;
  /// What the operator chose: the settings of new maps, which a stored default map must match.
  SettingValues map_settings;
  bool rebuild = false;  ///< Rebuilds a default map that does not match, instead of refusing.
  bool create_on_scan = true;
  Limits limits;
  std::string database{};  ///< A URL. Without one, the maps are in `data`.
  std::chrono::duration<double> close_idle_after{300};  ///< With a database.
};

/// The maps of one store by name: finding, creating, deleting and restoring them. There is always a
/// "default". For any number of threads.
class Registry {
 public:
  /// Opens every map of a data folder, and none of a database. One that cannot be used is left as
  /// it is, and answers with the cause.
  static Result<std::unique_ptr<Registry>> Open(RegistryOptions options);

  /// With a database, it takes the map over from any other server.
  Result<std::shared_ptr<HostedMap>> Find(const std::string& name);

  /// The same for a caller that needs this right.
  Result<std::shared_ptr<HostedMap>> Find(const std::string& name, Right right);

  /// Without opening the map or taking it over. 0 if there is none, or it did not open.
  Result<uint64_t> VersionOf(const std::string& name);

  /// The map that a scan stream should write to, created if the server and the caller may.
  Result<std::shared_ptr<HostedMap>> FindForScans(const std::string& name, bool may_create);

  /// All maps by name, without their sources, drives and settings. It opens none.
  Result<std::vector<MapInfo>> ListMaps();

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

  /// Fails while no map can be served.
  Status CheckReachable() const { return store_->CheckReachable(); }

  OpenMaps& open_maps() { return maps_; }
  const Limits& limits() const { return options_.limits; }
  Metrics& metrics() { return metrics_; }

 private:
  using Held = NameLocks::Held;

  Registry(RegistryOptions options, MapSettings defaults, std::unique_ptr<Store> store)
      : options_(std::move(options)), defaults_(std::move(defaults)), store_(std::move(store)) {}

  Status OpenFolder();
  Status JoinDatabase();
  /// Whether the default map must be rebuilt, as it was built with other settings than were chosen.
  Result<bool> MustRebuild(const SettingValues& stored) const;

  /// Stores an empty map.
  Status Make(const std::string& name, const SettingValues& changes);
  Result<std::shared_ptr<HostedMap>> Create(const Held& name, const SettingValues& changes);
  Result<std::shared_ptr<HostedMap>> FindOrCreate(const std::string& name);
  /// Gives a draft a name that is free, if there is room for another map.
  Status Install(MapDraft& draft, const std::string& name);
  Status CheckRoomFor(const std::string& name) const;
  /// That of a map that may not have opened.
  Result<std::shared_ptr<MapStore>> StoreOf(const Held& name,
                                            const Result<std::shared_ptr<HostedMap>>& map);

  const RegistryOptions options_;
  const MapSettings defaults_;
  const std::unique_ptr<Store> store_;
  Metrics metrics_;
  Mutex install_mutex_;  ///< So that the count of maps holds until one is added.
  OpenMaps maps_{*store_, options_.limits, metrics_,
                 std::chrono::duration_cast<OpenMaps::Clock::duration>(options_.close_idle_after)};
};

}  // namespace warpmap
