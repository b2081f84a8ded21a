#include "server/service/registry.h"

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include "common/support/catching.h"
#include "common/support/errors.h"
#include "common/support/text.h"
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

Error Stopping() { return {ErrorCode::kUnavailable, "the server is stopping"}; }

std::string CureFor(const std::string& name, ErrorCode code) {
  if (code != ErrorCode::kDataLoss) return "Restart the server once that is fixed";
  return fmt::format(
      "To replace it from a backup, copy its folder away, and then run `warpmap restore FILE "
      "--replace --map {}`",
      name);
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

}  // namespace

Result<std::unique_ptr<Registry>> Registry::Open(RegistryOptions options) {
  WARPMAP_ASSIGN(MapSettings defaults, ResolveSettings(options.map_settings));
  WARPMAP_ASSIGN(auto store, OpenDataFolder(options.data));
  std::unique_ptr<Registry> registry(
      new Registry(std::move(options), std::move(defaults), std::move(store)));
  WARPMAP_TRY(registry->OpenStoredMaps());
  if (!registry->Has(kDefaultMap)) WARPMAP_TRY(registry->Create(kDefaultMap, {}));
  return registry;
}

Status Registry::OpenStoredMaps() {
  const MutexLock lock(admin_mutex_);
  WARPMAP_ASSIGN(const std::vector<std::string> names, store_->MapNames());
  std::map<std::string, std::unique_ptr<Journal>> journals;
  for (const std::string& name : names) {
    if (auto journal = Catching([&] { return OpenJournal(name); })) {
      journals.emplace(name, std::move(*journal));
    } else {
      SetAside(name, journal.error());
    }
  }
  std::vector<std::string> conflicts;
  if (const auto stored = journals.find(kDefaultMap); stored != journals.end()) {
    // Settings that cannot be read stop only this map, below.
    const auto found =
        Conflicts(options_.map_settings, defaults_, stored->second->state().settings);
    if (found) conflicts = *found;
  }
  if (!conflicts.empty() && !options_.rebuild) {
    return MakeError(ErrorCode::kFailedPrecondition,
                     "the map stored in {} was built with {}. Nothing was changed. Leave those "
                     "settings out, or add --rebuild to build it again with them",
                     Escaped(options_.data.string()), fmt::join(conflicts, "; "));
  }
  for (auto& [name, journal] : journals) {
    const auto map = Host(name, std::move(journal));
    if (!map) {
      SetAside(name, map.error());
    } else if (name == kDefaultMap && !conflicts.empty()) {
      spdlog::info("map {}: rebuilding, as it had {}", name, fmt::join(conflicts, "; "));
      WARPMAP_TRY((*map)->editor().Rebuild(options_.map_settings, Uninterrupted));
    }
  }
  return {};
}

Result<std::shared_ptr<HostedMap>> Registry::Find(const std::string& name) const {
  {
    const MutexLock lock(maps_mutex_);
    if (const auto found = maps_.find(name); found != maps_.end()) return found->second;
    if (const auto found = unopened_.find(name); found != unopened_.end()) return found->second;
  }
  WARPMAP_TRY(CheckMapName(name));
  return MakeError(ErrorCode::kNotFound, "there is no map \"{}\"; `warpmap maps` lists them", name);
}

bool Registry::Has(const std::string& name) const {
  const MutexLock lock(maps_mutex_);
  return maps_.contains(name) || unopened_.contains(name);
}

Result<std::shared_ptr<HostedMap>> Registry::FindForScans(const std::string& name,
                                                          bool may_create) {
  if (auto found = Find(name); found || !may_create) return found;
  const MutexLock lock(admin_mutex_);
  return Has(name) || !options_.create_on_scan ? Find(name) : CreateLocked(name, {});
}

std::vector<std::shared_ptr<HostedMap>> Registry::List() const {
  const MutexLock lock(maps_mutex_);
  std::vector<std::shared_ptr<HostedMap>> maps;
  maps.reserve(maps_.size());
  for (const auto& [name, map] : maps_) maps.push_back(map);
  return maps;
}

std::vector<MapInfo> Registry::ListUnopened() const {
  const MutexLock lock(maps_mutex_);
  std::vector<MapInfo> maps;
  maps.reserve(unopened_.size());
  for (const auto& [name, error] : unopened_) {
    maps.push_back({.name = name, .troubles = {{NameOf(MapTask::kOpening), error.message}}});
  }
  return maps;
}

bool Registry::IsHealthy() const {
  const MutexLock lock(maps_mutex_);
  if (maps_.empty()) return unopened_.empty();
  return std::ranges::all_of(maps_, [](const auto& entry) {
    return entry.second->health().Outcome(MapTask::kWriting).ok();
  });
}

void Registry::WatchHealth(std::function<void(bool)> listener) {
  {
    const MutexLock lock(listener_mutex_);
    listener_ = std::move(listener);
  }
  AnnounceHealth();
}

Result<std::shared_ptr<HostedMap>> Registry::Create(const std::string& name,
                                                    const SettingValues& changes) {
  const MutexLock lock(admin_mutex_);
  if (Has(name)) return MakeError(ErrorCode::kAlreadyExists, "map \"{}\" already exists", name);
  return CreateLocked(name, changes);
}

Result<std::shared_ptr<HostedMap>> Registry::Import(const std::string& name, const PriorMap& prior,
                                                    const Interruption& caller) {
  WARPMAP_TRY(CheckPriorMap(prior, options_.limits.scan));
  auto map = Find(name);
  if (!Has(name)) {
    // First, so that one which is too large leaves no empty map behind.
    WARPMAP_TRY(PaintPriorMap(prior, defaults_, options_.limits.MaxTiles()));
    map = Create(name, {});
  }
  WARPMAP_TRY(map);
  WARPMAP_TRY((*map)->editor().Import(prior, caller));
  return map;
}

Result<uint64_t> Registry::Delete(const std::string& name) {
  const MutexLock lock(admin_mutex_);
  if (closed_) return Stopping();
  const auto map = Find(name);
  if (!Has(name)) return map.error();
  if (map) (*map)->Close(MakeError(ErrorCode::kNotFound, "map \"{}\" was deleted", name));
  {
    const MutexLock listed(maps_mutex_);
    maps_.erase(name);
    unopened_.erase(name);
  }
  AnnounceHealth();
  WARPMAP_TRY(store_->Remove(name));
  spdlog::info("map {}: deleted", name);
  if (name == kDefaultMap) WARPMAP_TRY(CreateLocked(name, {}));
  return map ? (*map)->view()->version() : 0;
}

Result<std::shared_ptr<HostedMap>> Registry::Restore(const std::string& name,
                                                     const BackupSource& source, bool replace,
                                                     const Interruption& caller) {
  WARPMAP_TRY(replace ? CheckMapName(name) : CheckRestorable(name));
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

  const MutexLock lock(admin_mutex_);
  WARPMAP_TRY(caller());
  if (closed_ || !Has(name)) {
    WARPMAP_TRY(CheckRoomForMap());
    journal.reset();
    WARPMAP_TRY(draft->Install(name));
    return Host(name);
  }
  if (!replace) WARPMAP_TRY(CheckRestorable(name));
  const Status swapped = Swap(name, replace, *draft, std::move(journal));
  // Whichever of the two is stored now. Until then the closed one answers queries.
  auto map = Host(name);
  if (!map) SetAside(name, map.error());
  WARPMAP_TRY(swapped);
  return map;
}

Status Registry::Swap(const std::string& name, bool replace, MapDraft& draft,
                      std::unique_ptr<Journal> journal) {
  if (const auto old = Find(name)) {
    (*old)->Close({ErrorCode::kUnavailable, "the map is being restored from a backup"});
    // A scan may have been acknowledged at the last moment.
    if (!replace && HoldsAnything(**old)) return HasScans(name);
    // A client that knows no identity must not take a version of this map for one of that.
    if (const uint64_t last = (*old)->view()->version();
        replace && last >= journal->state().version)
      WARPMAP_TRY(journal->Change([&] { return journal->SetVersion(last + 1), Status(); }));
  }
  journal.reset();
  return draft.Replace(name);
}

void Registry::SaveSnapshots() {
  for (const auto& listed : List()) {
    const MutexLock lock(admin_mutex_);
    if (const auto map = Find(listed->view()->name)) (*map)->SaveSnapshot(closed_);
  }
}

void Registry::Close() {
  const MutexLock lock(admin_mutex_);
  closed_ = true;
  for (const auto& map : List()) map->Close(Stopping());
}

Status Registry::CheckRestorable(const std::string& name) const {
  WARPMAP_TRY(CheckMapName(name));
  if (!Has(name)) return {};
  WARPMAP_ASSIGN(const auto old, Find(name));
  return HoldsAnything(*old) ? HasScans(name) : Status();
}

Result<std::shared_ptr<HostedMap>> Registry::CreateLocked(const std::string& name,
                                                          const SettingValues& changes) {
  WARPMAP_TRY(CheckMapName(name));
  WARPMAP_ASSIGN(const MapSettings settings, ChangeSettings(defaults_, changes));
  WARPMAP_TRY(CheckRoomForMap());
  WARPMAP_ASSIGN(const auto draft, store_->NewDraft());
  WARPMAP_TRY(draft->store()->CreateJournal(ToValues(settings)));
  WARPMAP_TRY(draft->Install(name));
  return Host(name);
}

Status Registry::CheckRoomForMap() const {
  if (closed_) return Stopping();
  if (List().size() + ListUnopened().size() < static_cast<size_t>(options_.limits.max_maps))
    return {};
  return MakeError(ErrorCode::kResourceExhausted,
                   "the server has reached its limit of {} maps (limits.max_maps)",
                   options_.limits.max_maps);
}

Result<std::unique_ptr<Journal>> Registry::OpenJournal(const std::string& name) const {
  WARPMAP_ASSIGN(const auto store, store_->Locate(name));
  return store->OpenJournal();
}

Result<std::shared_ptr<HostedMap>> Registry::Host(const std::string& name) {
  WARPMAP_ASSIGN(auto journal, OpenJournal(name));
  return Host(name, std::move(journal));
}

Result<std::shared_ptr<HostedMap>> Registry::Host(const std::string& name,
                                                  std::unique_ptr<Journal> journal) {
  WARPMAP_ASSIGN(auto store, store_->Locate(name));
  WARPMAP_ASSIGN(auto map, Catching([&] {
                   return HostedMap::Open(name, std::move(store), std::move(journal),
                                          options_.limits, metrics_, [this] { AnnounceHealth(); });
                 }));
  const auto view = map->view();
  spdlog::info("map {}: {} scans, {} at {} m", name, view->journal.scans,
               MethodName(view->settings.method), view->settings.resolution);
  {
    const MutexLock lock(maps_mutex_);
    maps_[name] = map;
    unopened_.erase(name);
  }
  AnnounceHealth();
  return map;
}

void Registry::SetAside(const std::string& name, const Error& cause) {
  const Error error =
      MakeError(cause.code, "map \"{}\" did not open: {}. Its files were left as they are. {}",
                name, cause.message, CureFor(name, cause.code));
  spdlog::error("{}", error.message);
  const MutexLock lock(maps_mutex_);
  maps_.erase(name);
  unopened_[name] = error;
}

void Registry::AnnounceHealth() {
  const MutexLock lock(listener_mutex_);
  if (listener_) listener_(IsHealthy());
}

}  // namespace warpmap
