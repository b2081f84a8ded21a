#include "server/service/map_editor.h"

#include <absl/cleanup/cleanup.h>
#include <spdlog/spdlog.h>

#include <set>

#include "common/support/errors.h"
#include "common/support/text.h"
#include "server/grid/resampling.h"
#include "server/service/catching.h"
#include "server/service/hosted_map.h"

namespace warpmap {
namespace {

/// A journal of more scans than this takes long enough to fold that its snapshot is kept up.
constexpr uint64_t kLongJournal = 4096;

/// Only learning changes the past beside an editor.
Error Overtaken() {
  return {ErrorCode::kUnavailable, "the map has just been rebuilt with what it learned; try again"};
}

Result<StoredScan> Require(Journal& journal, std::string_view source, uint64_t seq) {
  WARPMAP_ASSIGN(std::optional<StoredScan> stored, journal.Find(source, seq));
  if (stored) return std::move(*stored);
  WARPMAP_ASSIGN(const std::optional<RetiredRun> retired,
                 journal.FindRetired(source, std::min<uint64_t>(seq, INT64_MAX)));
  if (retired) {
    return MakeError(ErrorCode::kFailedPrecondition,
                     "scan {} of source {} has been retired into the map's base, and can no longer "
                     "be corrected or "
                     "removed (retention.max_scans); nothing was changed",
                     seq, Quoted(source));
  }
  return MakeError(ErrorCode::kNotFound, "the map has no scan {} of source {}; nothing was changed",
                   seq, Quoted(source));
}

Result<Edit> PlanCorrection(std::span<const Correction> corrections, Journal& journal,
                            const ScanLimits& limits) {
  Edit edit;
  for (const Correction& correction : corrections) {
    WARPMAP_ASSIGN(StoredScan stored, Require(journal, correction.source, correction.seq));
    edit.ApplyTo(stored);
    const Covariance covariance = correction.covariance.value_or(stored.scan.covariance);
    auto fault = CheckPose(correction.pose, limits);
    if (!fault) fault = CheckCovariance(covariance);
    if (fault)
      return Invalid("scan {} of source {}: {}", correction.seq, Quoted(correction.source),
                     fault->message);
    if (correction.pose == stored.scan.pose && covariance == stored.scan.covariance &&
        !stored.aligned)
      continue;
    edit.scans[stored.position] = {correction.source, UncertainPose{correction.pose, covariance}};
  }
  return edit;
}

Result<Edit> PlanRemoval(const Removal& removal, Journal& journal) {
  Edit edit;
  const auto add = [&](const std::string& source, uint64_t seq) -> Status {
    WARPMAP_ASSIGN(const StoredScan stored, Require(journal, source, seq));
    edit.scans[stored.position] = {source};
    return {};
  };
  for (const std::string& source : std::set(removal.sources.begin(), removal.sources.end())) {
    WARPMAP_ASSIGN(const bool has_retired, journal.HasRetired(source));
    if (has_retired) {
      return MakeError(ErrorCode::kFailedPrecondition,
                       "some scans of source {} have been retired into the map's base, and cannot "
                       "be removed. Name the "
                       "others by their seqs; nothing was changed",
                       Quoted(source));
    }
    WARPMAP_ASSIGN(const std::vector<uint64_t> seqs, journal.SeqsOf(source));
    if (seqs.empty())
      return MakeError(ErrorCode::kNotFound,
                       "the map has no scan of source {}; nothing was changed", Quoted(source));
    for (const uint64_t seq : seqs) WARPMAP_TRY(add(source, seq));
  }
  for (const ScanName& name : removal.scans) WARPMAP_TRY(add(name.source, name.seq));
  return edit;
}

/// Whether a map is far over its limit of scans, and they have come at least half as fast as they
/// were retired.
bool IsOutrun(const MapView& start, const MapView& now) {
  const auto most = static_cast<uint64_t>(now.settings.max_scans);
  const uint64_t arrived = now.journal.mark.last_position - start.journal.mark.last_position;
  const uint64_t retired = now.journal.base.retired_scans - start.journal.base.retired_scans;
  return most > 0 && now.journal.ScanCount() > most + most / 2 && 2 * arrived >= retired;
}

Error AlreadyStarted() {
  return {ErrorCode::kFailedPrecondition,
          "the map has scans, and a prior map can only start one. Import into another with --map"};
}

}  // namespace

Result<EditSummary> MapEditor::Correct(std::span<const Correction> corrections,
                                       const Interruption& caller) {
  return Apply(
      [&](const Start& start) { return PlanCorrection(corrections, start.journal, limits_.scan); },
      caller);
}

Result<EditSummary> MapEditor::Remove(const Removal& removal, const Interruption& caller) {
  return Apply([&](const Start& start) { return PlanRemoval(removal, start.journal); }, caller);
}

Status MapEditor::Rebuild(const SettingValues& changes, const Interruption& caller) {
  WARPMAP_TRY(Apply(
      [&](const Start& start) -> Result<Edit> {
        WARPMAP_ASSIGN(const MapSettings settings, ChangeSettings(start.view->settings, changes));
        const bool only_keeping = SameFold(settings, start.view->settings) &&
                                  ToValues(settings) != ToValues(start.view->settings);
        return Edit{.settings = settings, .starts_over = !only_keeping};
      },
      caller));
  return {};
}

Status MapEditor::Import(const PriorMap& prior, const Interruption& caller) {
  WARPMAP_TRY(Apply(
      [&](const Start& start) -> Result<Edit> {
        if (start.view->journal.ScanCount() + start.view->journal.base.retired_scans > 0)
          return AlreadyStarted();
        WARPMAP_ASSIGN(TileMap base, PaintPriorMap(prior, start.view->settings,
                                                   limits_.MaxMapBytes() / TileMap::kBytesPerTile));
        return Edit{.base = std::move(base), .starts_over = true};
      },
      caller));
  return {};
}

Result<EditSummary> MapEditor::Apply(const Planner& plan, const Interruption& caller) {
  EditSummary summary;
  WARPMAP_TRY(Alone(caller, [&](const Start& start) -> Status {
    WARPMAP_ASSIGN(const Edit edit, plan(start));
    WARPMAP_ASSIGN(summary, Make(edit, start));
    return {};
  }));
  return summary;
}

Status MapEditor::Alone(const Interruption& caller,
                        const std::function<Status(const Start&)>& work) {
  const Interruption interruption = [&]() -> Status {
    WARPMAP_TRY(map_.CheckOpen());
    return caller();
  };
  std::unique_lock lock(mutex_, std::defer_lock);
  ++waiting_;
  absl::Cleanup served = [&] { --waiting_; };
  // By the system's clock, as ThreadSanitizer does not see the other kind of wait.
  while (!lock.try_lock_until(std::chrono::system_clock::now() + std::chrono::milliseconds(20)))
    WARPMAP_TRY(interruption());
  std::move(served).Invoke();
  const absl::Cleanup resume = [&] {
    if (!std::exchange(relieving_, false)) return;
    static_cast<void>(
        map_.Change([](MapWriter& writer) { return writer.RefuseScans(false), Status(); }));
  };
  return Catching([&]() -> Status {
    std::shared_ptr<const MapView> view;
    TileHistory history;
    TileMap base;
    WARPMAP_TRY(map_.Change([&](MapWriter& writer) {
      view = writer.view();
      history = writer.history();
      base = writer.base();
      return interruption();
    }));
    WARPMAP_ASSIGN(Journal journal, Journal::OpenReader(map_.folder().journal()));
    return work({view, std::move(history), std::move(base), journal, interruption});
  });
}

Result<std::optional<TileSet>> MapEditor::DirtyTiles(const Edit& edit, const Start& start,
                                                     uint64_t since) const {
  std::optional<TileSet> dirty;
  // When most scans move, finding the tiles that they touch costs more than it saves.
  const uint64_t scans =
      std::min(start.history.position() - since, start.view->journal.ScanCount());
  // Nor can it be known yet which tiles the scans that are carried forward will touch.
  if (edit.starts_over || edit.alignment || 4 * edit.scans.size() >= scans) return dirty;
  dirty.emplace();
  const auto mapper = MakeMapper(start.view->settings);
  ScanBatcher batcher(start.view->settings, [&](std::span<const Scan> batch) {
    for (const auto& evidence : ExamineScans(*mapper, batch))
      dirty->insert(evidence->tiles().begin(), evidence->tiles().end());
    return start.interruption();
  });
  const auto add = [&](StoredScan&& stored) -> Status {
    WARPMAP_TRY(batcher.Add(StoredScan(stored).Placed()));
    return edit.ApplyTo(stored) ? batcher.Add(std::move(stored).Placed()) : Status();
  };
  for (const auto& [position, change] : edit.scans)
    WARPMAP_TRY(start.journal.ForEach(position - 1, add, position));
  WARPMAP_TRY(batcher.Flush());
  return dirty;
}

Result<EditSummary> MapEditor::Make(const Edit& edit, const Start& start) {
  const JournalState& state = start.view->journal;
  const MapSettings settings = edit.settings.value_or(start.view->settings);
  EditSummary summary = {start.view->version(), edit.scans.size()};
  if (edit.scans.empty() && !edit.settings && !edit.base && !edit.alignment) return summary;
  TileMap base = edit.base.value_or(start.base);
  if (settings.resolution != start.view->settings.resolution) {
    WARPMAP_ASSIGN(base, LoadBase(start.journal, settings.resolution, limits_));
  }
  const uint64_t first = edit.FirstPosition();
  std::optional<Refold> refold;
  if (edit.starts_over || first > 0) {
    TileHistory from =
        start.history.Before(first).value_or(TileHistory(base, state.base.last_position));
    WARPMAP_ASSIGN(std::optional<TileSet> only, DirtyTiles(edit, start, from.position()));
    refold.emplace(std::move(from), settings, edit, std::move(only),
                   std::max(limits_.MaxMapBytes(), start.view->tiles.bytes()), limits_.scan);
    // Until little is left, or scans come as fast as they are folded.
    for (uint64_t before = UINT64_MAX;;) {
      const uint64_t newest = map_.view()->journal.mark.last_position;
      const uint64_t behind = newest - refold->history().position();
      if (behind < 8 || behind >= std::exchange(before, behind)) break;
      WARPMAP_TRY(refold->CatchUp(start.journal, newest, start.interruption));
    }
  }
  std::optional<JournalMark> intact = map_.snapshot().mark();
  if (intact && intact->last_position >= first) intact.reset();
  const auto commit = [&](MapWriter& writer) -> Status {
    if (writer.view()->journal.mark.revision != state.mark.revision) return Overtaken();
    WARPMAP_TRY(writer.Commit(edit, refold ? &*refold : nullptr, base, intact, start.interruption));
    summary.version = writer.view()->version();
    return {};
  };
  const bool removes = !edit.scans.empty() && !edit.scans.begin()->second.reported;
  WARPMAP_TRY(removes ? ChangeForRoom(commit) : map_.Change(commit));
  if (!refold) return summary;
  const TileSet* only = refold->only();
  const TileMap& tiles = refold->history().tiles();
  summary.tiles =
      only == nullptr ? tiles.size() : std::count_if(only->begin(), only->end(), [&](TileKey key) {
        return tiles.Find(key) != nullptr;
      });
  if (removes) GiveSpaceBack();
  // Before the answer, so that a kill after it costs no long restart.
  if (!intact && state.ScanCount() > kLongJournal) WriteSnapshot();
  return summary;
}

Status MapEditor::Retire(uint64_t keep, const Interruption& caller, uint64_t last_position) {
  return Alone(caller, [&](const Start& start) -> Status {
    if (const uint64_t scans = start.view->journal.ScanCount(); scans > keep) {
      WARPMAP_ASSIGN(const uint64_t position, start.journal.PositionOf(scans - keep - 1));
      WARPMAP_TRY(RetireUpTo(std::min(position, last_position), start));
    }
    GiveSpaceBack();
    return {};
  });
}

Status MapEditor::RetireUpTo(uint64_t position, const Start& start) {
  // Each step is brief for the scans that wait, and fits into the reserve.
  constexpr size_t kStepBytes = size_t{1} << 20U;
  const MapSettings& settings = start.view->settings;
  TileMap base = start.base;
  std::vector<StoredScan> retiring;
  std::vector<Scan> scans;
  size_t bytes = 0;
  bool outrun = false;
  const auto step = [&]() -> Status {
    WARPMAP_TRY(start.interruption());
    const TileMap before = base;
    // Senders that outrun retention must wait for it, or the journal would grow without bound.
    if (!outrun) FoldScans(settings, std::exchange(scans, {}), base);
    WARPMAP_TRY(ChangeForRoom([&](MapWriter& writer) -> Status {
      if (writer.view()->journal.mark.revision != start.view->journal.mark.revision)
        return Overtaken();
      if (outrun) FoldScans(settings, std::exchange(scans, {}), base);
      return writer.Retire(retiring, base, base.Replaced(before));
    }));
    if (relieving_) GiveSpaceBack();
    outrun = IsOutrun(*start.view, *map_.view());
    retiring.clear();
    bytes = 0;
    return {};
  };
  const auto add = [&](StoredScan&& stored) {
    const Scan& scan = stored.scan;
    bytes += sizeof(Scan) + sizeof(float) * scan.ranges.size();
    retiring.push_back({.scan = {scan.source, scan.seq, scan.stamp, scan.pose, scan.covariance},
                        .aligned = stored.aligned,
                        .position = stored.position});
    scans.push_back(std::move(stored).Placed());
    // Between two steps, a whole queue of scans can get in.
    const bool enough = !outrun || std::cmp_greater(scans.size(), 4 * limits_.queued_scans);
    return bytes >= kStepBytes && enough ? step() : Status();
  };
  WARPMAP_TRY(start.journal.ForEach(0, add, position));
  return scans.empty() ? Status() : step();
}

Status MapEditor::ChangeForRoom(const std::function<Status(MapWriter&)>& change) {
  return map_.Change([&](MapWriter& writer) {
    Status status = change(writer);
    if (status || status.error().code != ErrorCode::kResourceExhausted || relieving_) return status;
    relieving_ = true;
    writer.RefuseScans(true);
    map_.folder().Reserve(0);
    map_.snapshot().Remove();
    static_cast<void>(writer.GiveSpaceBack());
    return change(writer);
  });
}

void MapEditor::GiveSpaceBack() {
  for (bool more = true; std::exchange(more, false);) {
    const Status status = map_.Change([&](MapWriter& writer) -> Status {
      WARPMAP_ASSIGN(more, writer.GiveSpaceBack());
      return {};
    });
    if (!status)
      spdlog::warn("map {}: the journal did not shrink: {}", map_.view()->name,
                   status.error().message);
  }
}

void MapEditor::SaveSnapshot(bool wait) {
  std::unique_lock lock(mutex_, std::try_to_lock);
  if (!lock && wait) lock.lock();
  if (lock) WriteSnapshot();
}

void MapEditor::WriteSnapshot() {
  const auto view = map_.view();
  JournalMark mark = view->journal.mark;
  if (mark.last_position == 0) return;
  // A checkpoint stays of use when recent scans are edited, and gives the next start one to edit
  // from.
  const bool settled = view->journal.ScanCount() > kLongJournal && view->checkpoint;
  if (settled) mark.last_position = view->checkpoint->position();
  if (const Status saved =
          map_.snapshot().Save(settled ? view->checkpoint->tiles() : view->tiles, mark);
      !saved) {
    spdlog::warn("map {}: no snapshot, so the next start will be slower: {}", view->name,
                 saved.error().message);
  }
}

void MapEditor::Maintain(uint64_t settled) {
  constexpr uint64_t kLargestLog = uint64_t{6} << 20U;
  const auto view = map_.view();
  const JournalState& state = view->journal;
  if (const auto most = static_cast<uint64_t>(view->settings.max_scans);
      most > 0 && state.ScanCount() > most + most / 10 && settled > state.base.last_position) {
    const Status retired = Retire(
        most, [] { return Status(); }, settled);
    if (!retired && map_.CheckOpen())
      spdlog::warn("map {}: no scans retired: {}", view->name, retired.error().message);
  }
  const std::unique_lock lock(mutex_, std::try_to_lock);
  if (!lock) return;
  map_.folder().Reserve(std::min(map_.folder().JournalSize(), kLargestLog) +
                        std::min<uint64_t>(2 * view->tiles.bytes(), 4 * kLargestLog));
  const uint64_t saved = std::max(map_.snapshot().mark().value_or(JournalMark{}).last_position,
                                  state.base.last_position);
  if (state.mark.last_position > saved + kLongJournal + view->tiles.size() / 8) WriteSnapshot();
}

}  // namespace warpmap
