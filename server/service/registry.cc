#include "server/service/registry.h"

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include "common/support/errors.h"
#include "server/grid/resampling.h"

namespace warpmap {
namespace {

/// Each chosen setting that the stored map has otherwise, in words.
Result<std::vector<std::string>> Conflicts(const SettingValues& chosen, const MapSettings& wanted,
                                           const SettingValues& stored) {
  WARPMAP_ASSIGN(const MapSettings stored_settings, ResolveSettings(stored));
  SettingValues has = ToValues(stored_settings);
  std::vector<std::string> conflicts;
  for (const auto& [name, value] : ToValues(wanted)) {
    // What was chosen was then only where learning started from.
    if (wanted.paper.learn_from_scans > 0 && stored_settings.paper.learned && IsLearned(name))
      continue;
    if (chosen.contains(name) && has.contains(name) && has[name] != value) {
      conflicts.push_back(fmt::format("{} {}, not {}", name, has[name], value));
    }
  }
  return conflicts;
}

bool IsMissing(const Result<std::shared_ptr<HostedMap>>& map) {
  return !map && map.error().code == ErrorCode::kNotFound;
}

bool HoldsAnything(const HostedMap& map) {
  const auto view = map.view();
  const JournalState& journal = view->journal;
  return journal.scans + journal.base.retired_scans + journal.base.tiles > 0 ||
         !journal.marks.all().empty();
}

Error HasScans(const std::string& name) {
  return MakeError(
      ErrorCode::kAlreadyExists,
      "map \"{}\" has scans, marks or a prior map. Restore under another name, or add --replace",
      name);
}

Status CheckRestorable(const std::string& name, const Result<std::shared_ptr<HostedMap>>& old) {
  if (IsMissing(old)) return {};
  WARPMAP_TRY(old);
  return HoldsAnything(**old) ? HasScans(name) : Status();
}

/// Closes a map, and stores a draft in its place. `old` is null if it did not open, and `journal`
/// is the draft's.
Status Swap(const std::string& name, HostedMap* old, MapStore& store, bool replace, MapDraft& draft,
            std::unique_ptr<Journal> journal) {
  const std::shared_ptr<void> insisting = store.Insist();
  if (old != nullptr) {
    old->Close({ErrorCode::kUnavailable, "the map is being restored from a backup"});
    // A scan may have been acknowledged at the last moment.
    if (!replace && HoldsAnything(*old)) return HasScans(name);
    // A client that knows no identity must not take a version of this map for one of that.
    if (const uint64_t last = old->view()->version(); replace && last >= journal->state().version)
      WARPMAP_TRY(journal->Change([&] { return journal->SetVersion(last + 1), Status(); }));
  }
  journal.reset();
  return draft.Replace(name, store);
}

}  // namespace

Result<std::unique_ptr<Registry>> Registry::Open(RegistryOptions options) {
  WARPMAP_ASSIGN(MapSettings defaults, ResolveSettings(options.map_settings));
  WARPMAP_ASSIGN(auto store, options.database.empty()
                                 ? OpenDataFolder(options.data)
                                 : OpenDatabase(options.database, options.data));
  std::unique_ptr<Registry> registry(
      new Registry(std::move(options), std::move(defaults), std::move(store)));
  WARPMAP_TRY(registry->store_->is_shared() ? registry->JoinDatabase() : registry->OpenFolder());
  return registry;
}

Status Registry::OpenFolder() {
  WARPMAP_ASSIGN(const std::vector<MapInfo> listed, store_->ListMaps());
  std::map<std::string, Result<OpenMaps::Stored>> maps;
  for (const MapInfo& map : listed) maps.emplace(map.name, maps_.Locate(map.name));
  bool rebuilds = false;
  if (const auto found = maps.find(kDefaultMap); found != maps.end() && found->second) {
    WARPMAP_ASSIGN(rebuilds, MustRebuild(found->second->journal->state().settings));
  }
  for (auto& [name, stored] : maps) {
    const auto map = maps_.Host(Held(maps_.names(), name), std::move(stored));
    if (map && name == kDefaultMap && rebuilds)
      WARPMAP_TRY((*map)->editor().Rebuild(options_.map_settings, Uninterrupted));
  }
  if (!maps.contains(kDefaultMap)) WARPMAP_TRY(Create(kDefaultMap, {}));
  return {};
}

Status Registry::JoinDatabase() {
  Status made = Make(kDefaultMap, {});
  if (!made && made.error().code != ErrorCode::kAlreadyExists) return made;
  WARPMAP_ASSIGN(const std::vector<MapInfo> maps, store_->ListMaps());
  spdlog::info("maps in {}: {}", store_->place(), maps.size());
  const auto stored = std::ranges::find(maps, kDefaultMap, &MapInfo::name);
  if (stored == maps.end()) return {};
  WARPMAP_ASSIGN(const bool rebuilds, MustRebuild(stored->settings));
  if (!rebuilds) return {};
  WARPMAP_ASSIGN(const auto map, Find(kDefaultMap));
  WARPMAP_TRY(map->editor().Rebuild(options_.map_settings, Uninterrupted));
  return {};
}

Result<bool> Registry::MustRebuild(const SettingValues& stored) const {
  // Settings that cannot be read stop only this map, when it is opened.
  const auto conflicts = Conflicts(options_.map_settings, defaults_, stored);
  if (stored.empty() || !conflicts || conflicts->empty()) return false;
  if (!options_.rebuild) {
    return MakeError(ErrorCode::kFailedPrecondition,
                     "the map stored in {} was built with {}. Nothing was changed. Leave those "
                     "settings out, or add --rebuild to build it again with them",
                     store_->place(), fmt::join(*conflicts, "; "));
  }
  spdlog::info("map {}: rebuilding, as it had {}", kDefaultMap, fmt::join(*conflicts, "; "));
  return true;
}

Result<std::shared_ptr<HostedMap>> Registry::Find(const std::string& name) {
  // It is missing for a moment while it is deleted, and for longer if that server then dies.
  return name == kDefaultMap ? FindOrCreate(name) : maps_.Find(name);
}

Result<std::shared_ptr<HostedMap>> Registry::Find(const std::string& name, Right right) {
  // Clients repeat a query or a scan that fails, but never an edit.
  if (right >= Right::kEditScans) maps_.LookForLoss(name);
  return Find(name);
}

Result<std::shared_ptr<HostedMap>> Registry::FindOrCreate(const std::string& name) {
  if (auto found = maps_.Find(name); !IsMissing(found)) return found;
  const Held held(maps_.names(), name);
  if (auto found = maps_.Find(held); !IsMissing(found)) return found;
  auto made = Create(held, {});
  return !made && made.error().code == ErrorCode::kAlreadyExists ? maps_.Find(held) : made;
}

Result<uint64_t> Registry::VersionOf(const std::string& name) {
  if (const auto known = maps_.Peek(name)) {
    if (*known) return (**known)->view()->version();
    WARPMAP_TRY(CheckMapName(name));
    WARPMAP_TRY(CheckReachable());
    return 0;
  }
  WARPMAP_ASSIGN(const std::vector<MapInfo> maps, store_->ListMaps());
  const auto stored = std::ranges::find(maps, name, &MapInfo::name);
  return stored == maps.end() ? 0 : stored->version;
}

Result<std::shared_ptr<HostedMap>> Registry::FindForScans(const std::string& name,
                                                          bool may_create) {
  return may_create && options_.create_on_scan ? FindOrCreate(name) : Find(name);
}

Result<std::vector<MapInfo>> Registry::ListMaps() {
  std::map<std::string, MapInfo> maps;
  if (store_->is_shared()) {
    WARPMAP_ASSIGN(std::vector<MapInfo> stored, store_->ListMaps());
    for (MapInfo& info : stored) {
      if (const auto settings = ResolveSettings(info.settings);
          settings && !info.settings.empty()) {
        info.method = MethodName(settings->method);
        info.resolution = settings->resolution;
      }
      info.is_closed = true;
      maps[info.name] = info;
    }
  }
  for (const auto& map : maps_.List()) {
    MapInfo info = map->Info();
    info.sources = std::vector<SourceInfo>();  // Unlike clear(), this frees them.
    info.unplaced_drives = std::vector<DriveInfo>();
    if (map->store().ConfirmOwner()) maps[info.name] = info;
  }
  for (const MapInfo& info : maps_.ListUnopened()) {
    if (!store_->is_shared() || maps.contains(info.name)) maps[info.name] = info;
  }
  std::vector<MapInfo> listed;
  for (auto& [name, info] : maps) {
    info.settings.clear();
    listed.push_back(std::move(info));
  }
  return listed;
}

Result<std::shared_ptr<HostedMap>> Registry::Create(const std::string& name,
                                                    const SettingValues& changes) {
  WARPMAP_TRY(CheckMapName(name));
  return Create(Held(maps_.names(), name), changes);
}

Result<std::shared_ptr<HostedMap>> Registry::Create(const Held& name,
                                                    const SettingValues& changes) {
  WARPMAP_TRY(Make(name.name(), changes));
  return maps_.Host(name, maps_.Locate(name.name()));
}

Status Registry::Make(const std::string& name, const SettingValues& changes) {
  WARPMAP_ASSIGN(const MapSettings settings, ChangeSettings(defaults_, changes));
  WARPMAP_TRY(CheckRoomFor(name));
  WARPMAP_ASSIGN(const auto draft, store_->NewDraft());
  WARPMAP_TRY(draft->store()->CreateJournal(ToValues(settings)));
  return Install(*draft, name);
}

Status Registry::CheckRoomFor(const std::string& name) const {
  WARPMAP_TRY(maps_.CheckNotClosed());
  WARPMAP_ASSIGN(const std::vector<MapInfo> maps, store_->ListMaps());
  if (std::ranges::find(maps, name, &MapInfo::name) != maps.end())
    return MakeError(ErrorCode::kAlreadyExists, "map \"{}\" already exists", name);
  if (std::cmp_less(maps.size(), options_.limits.max_maps)) return {};
  return MakeError(ErrorCode::kResourceExhausted,
                   "the server has reached its limit of {} maps (limits.max_maps)",
                   options_.limits.max_maps);
}

Status Registry::Install(MapDraft& draft, const std::string& name) {
  const MutexLock lock(install_mutex_);
  WARPMAP_TRY(CheckRoomFor(name));
  return draft.Install(name);
}

Result<std::shared_ptr<HostedMap>> Registry::Import(const std::string& name, const PriorMap& prior,
                                                    const Interruption& caller) {
  WARPMAP_TRY(CheckPriorMap(prior, options_.limits.scan));
  auto map = Find(name, Right::kManageMaps);
  if (IsMissing(map)) {
    // First, so that one which is too large leaves no empty map behind.
    WARPMAP_TRY(PaintPriorMap(prior, defaults_, options_.limits.MaxTiles()));
    map = Create(name, {});
  }
  WARPMAP_TRY(map);
  WARPMAP_TRY((*map)->editor().Import(prior, caller));
  return map;
}

Result<std::shared_ptr<MapStore>> Registry::StoreOf(const Held& name,
                                                    const Result<std::shared_ptr<HostedMap>>& map) {
  if (map) return std::shared_ptr<MapStore>(*map, &(*map)->store());
  if (IsMissing(map) || map.error().code == ErrorCode::kUnavailable) return map.error();
  return store_->Locate(name.name(), OpenMaps::Patiently());
}

Result<uint64_t> Registry::Delete(const std::string& name) {
  WARPMAP_TRY(CheckMapName(name));
  const Held held(maps_.names(), name);
  WARPMAP_TRY(maps_.CheckNotClosed());
  const auto map = maps_.Find(held);
  WARPMAP_ASSIGN(const auto store, StoreOf(held, map));
  const std::shared_ptr<void> insisting = store->Insist();
  if (map) (*map)->Close(MakeError(ErrorCode::kNotFound, "map \"{}\" was deleted", name));
  maps_.Forget(held);
  const Status removed = store_->Remove(name, *store);
  store->Release();
  WARPMAP_TRY(removed);
  spdlog::info("map {}: deleted", name);
  if (name == kDefaultMap) {
    const auto made = Create(held, {});
    if (!made && made.error().code != ErrorCode::kAlreadyExists) return made.error();
  }
  return map ? (*map)->view()->version() : 0;
}

Result<std::shared_ptr<HostedMap>> Registry::Restore(const std::string& name,
                                                     const BackupSource& source, bool replace,
                                                     const Interruption& caller) {
  WARPMAP_TRY(CheckMapName(name));
  if (!replace) WARPMAP_TRY(CheckRestorable(name, maps_.Find(name)));
  WARPMAP_ASSIGN(const auto draft, store_->NewDraft());
  WARPMAP_TRY(RestoreBackup(source, options_.limits.scan, *draft->store()));
  {
    // Folding it here proves that it opens, and the snapshot keeps the lock below brief.
    WARPMAP_ASSIGN(auto journal, draft->store()->OpenJournal());
    WARPMAP_ASSIGN(const auto trial, HostedMap::Open(name, draft->store(), std::move(journal),
                                                     options_.limits, metrics_, [] {}));
    trial->SaveSnapshot(true);
  }
  WARPMAP_ASSIGN(auto journal, draft->store()->OpenJournal());

  const Held held(maps_.names(), name);
  WARPMAP_TRY(caller());
  WARPMAP_TRY(maps_.CheckNotClosed());
  const auto old = maps_.Find(held);
  if (IsMissing(old)) {
    journal.reset();
    WARPMAP_TRY(Install(*draft, name));
    return maps_.Host(held, maps_.Locate(name));
  }
  if (!replace) WARPMAP_TRY(CheckRestorable(name, old));
  WARPMAP_ASSIGN(const auto store, StoreOf(held, old));
  const Status swapped =
      Swap(name, old ? old->get() : nullptr, *store, replace, *draft, std::move(journal));
  store->Release();
  // Whichever of the two is stored now. Until then the closed one answers queries, or they wait.
  auto map = maps_.Host(held, maps_.Locate(name));
  WARPMAP_TRY(swapped);
  return map;
}

}  // namespace warpmap
