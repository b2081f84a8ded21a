#include "server/service/map_writer.h"

#include <spdlog/spdlog.h>

#include <future>
#include <set>

#include "common/support/errors.h"
#include "common/support/text.h"
#include "server/mapping/paper/learning.h"
#include "server/service/admission.h"

namespace warpmap {

/// Collects the tiles that some scans touch.
class MapWriter::DirtyTiles {
 public:
  DirtyTiles(const MapWriter& writer, bool everything)
      : everything_(everything),
        batcher_(writer.view_->settings, [this, &writer](std::span<const Scan> scans) {
          for (const auto& evidence : ExamineScans(*writer.mapper_, scans)) {
            tiles_.insert(evidence->tiles().begin(), evidence->tiles().end());
          }
          return Status();
        }) {}

  Status Add(const Scan& scan) { return everything_ ? Status() : batcher_.Add(scan); }

  /// Null means every tile.
  Result<const TileSet*> Finish() {
    WARPMAP_TRY(batcher_.Flush());
    return everything_ ? nullptr : &std::as_const(tiles_);
  }

 private:
  bool everything_;
  TileSet tiles_;
  ScanBatcher batcher_;
};

Result<std::unique_ptr<MapWriter>> MapWriter::Open(const std::string& name, Journal journal,
                                                   SnapshotFile& snapshot, const Limits& limits) {
  WARPMAP_ASSIGN(const MapSettings settings, ResolveSettings(journal.state().settings));
  std::unique_ptr<MapWriter> writer(new MapWriter(std::move(journal), limits));
  const JournalState& state = writer->journal_.state();
  Snapshot start;
  if (Result<Snapshot> loaded = snapshot.Load(state.mark)) {
    start = std::move(*loaded);
  } else if (state.ScanCount() > 0) {
    spdlog::warn("map {}: folding {} scans, as the snapshot is of no use: {}", name,
                 state.ScanCount(), loaded.error().message);
  }
  writer->view_ = std::make_shared<MapView>(MapView{name, settings, {}, {}});
  WARPMAP_TRY(writer->FoldJournal(start.mark.last_position, settings, nullptr, start.tiles));
  writer->mapper_ = MakeMapper(settings);
  writer->Publish(settings, std::move(start.tiles));
  writer->LearnIfDue();
  return writer;
}

Result<std::vector<ScanAck>> MapWriter::Ingest(std::span<const Scan> scans) {
  WARPMAP_ASSIGN(Admission admission, Admit(scans, journal_, *mapper_, view_->tiles, limits_));
  if (!admission.scans.empty()) {
    TileMap tiles = view_->tiles;
    tiles_behind_ = true;
    // The disk syncs while the tiles are folded.
    auto stored = std::async(std::launch::async, [&] {
      return journal_.Change([&]() -> Status {
        for (size_t i = 0; i < admission.scans.size(); ++i) {
          WARPMAP_TRY(journal_.Append(*admission.scans[i], admission.digests[i]));
        }
        journal_.SetVersion(journal_.state().version + admission.scans.size());
        return {};
      });
    });
    FoldEvidence(admission.evidence, tiles);
    const Status status = stored.get();
    if (status) Publish(view_->settings, std::move(tiles));
    tiles_behind_ = false;
    WARPMAP_TRY(status);
    LearnIfDue();
  }
  for (ScanAck& ack : admission.acks) ack.version = view_->version();
  return std::move(admission.acks);
}

Result<EditSummary> MapWriter::Correct(std::span<const Correction> corrections) {
  return Edit(corrections.size(), [&](DirtyTiles& dirty) -> Result<uint64_t> {
    std::set<std::pair<std::string_view, uint64_t>> changed;
    for (const Correction& correction : corrections) {
      WARPMAP_ASSIGN(StoredScan stored, Require(correction.source, correction.seq));
      const Covariance covariance = correction.covariance.value_or(stored.scan.covariance);
      auto fault = CheckPose(correction.pose, limits_.scan);
      if (!fault) fault = CheckCovariance(covariance);
      if (fault) {
        return Invalid("scan {} of source {}: {}", correction.seq, Quoted(correction.source),
                       fault->message);
      }
      if (correction.pose == stored.scan.pose && covariance == stored.scan.covariance) continue;
      changed.emplace(correction.source, correction.seq);
      WARPMAP_TRY(dirty.Add(stored.scan));
      stored.scan.pose = correction.pose;
      stored.scan.covariance = covariance;
      WARPMAP_TRY(dirty.Add(stored.scan));
      WARPMAP_TRY(journal_.Place(stored.position, {correction.pose, covariance}, {}));
    }
    return changed.size();
  });
}

Result<EditSummary> MapWriter::Remove(const Removal& removal) {
  std::set<std::pair<std::string_view, uint64_t>> names;
  for (const ScanName& name : removal.scans) names.emplace(name.source, name.seq);
  for (const std::string& source : std::set(removal.sources.begin(), removal.sources.end())) {
    WARPMAP_ASSIGN(const std::vector<uint64_t> seqs, journal_.SeqsOf(source));
    if (seqs.empty()) {
      return MakeError(ErrorCode::kNotFound,
                       "the map has no scan of source {}; nothing was changed", Quoted(source));
    }
    // The view outlives this loop, and holds the name.
    const std::string& name = view_->journal.sources.find(source)->first;
    for (const uint64_t seq : seqs) names.emplace(name, seq);
  }
  return Edit(names.size(), [&](DirtyTiles& dirty) -> Result<uint64_t> {
    for (const auto& [source, seq] : names) {
      WARPMAP_ASSIGN(const StoredScan stored, Require(source, seq));
      WARPMAP_TRY(dirty.Add(stored.scan));
      WARPMAP_TRY(journal_.Remove(source, stored.position));
    }
    return names.size();
  });
}

Status MapWriter::Rebuild(const SettingValues& changes) {
  WARPMAP_ASSIGN(const MapSettings settings, ChangeSettings(view_->settings, changes));
  WARPMAP_TRY(Adopt(settings));
  learning_failed_ = false;
  LearnIfDue();
  return {};
}

void MapWriter::LearnIfDue() {
  const PaperParams& paper = view_->settings.paper;
  const auto wanted = static_cast<uint64_t>(paper.learn_from_scans);
  if (wanted == 0 || paper.learned || learning_failed_ || journal_.state().ScanCount() < wanted)
    return;
  const Status status = [&]() -> Status {
    std::vector<Scan> first;
    WARPMAP_TRY(journal_.ForEach(0, [&](StoredScan&& stored) {
      if (first.size() < wanted) first.push_back(std::move(stored.scan));
      return Status();
    }));
    WARPMAP_ASSIGN(const Learned learned, LearnSettings(view_->settings, first));
    for (const std::string& line : learned.report) spdlog::info("map {}: {}", view_->name, line);
    return Adopt(learned.settings);
  }();
  learning_failed_ = !status;
  if (!status) spdlog::warn("map {}: nothing learned: {}", view_->name, status.error().message);
}

Status MapWriter::Adopt(const MapSettings& settings) {
  TileMap tiles = view_->tiles;
  tiles.Clear();
  WARPMAP_TRY(journal_.Change([&]() -> Status {
    WARPMAP_TRY(journal_.SetSettings(ToValues(settings)));
    journal_.SetVersion(journal_.state().version + 1);
    return FoldJournal(0, settings, nullptr, tiles);
  }));
  mapper_ = MakeMapper(settings);
  Publish(settings, std::move(tiles));
  return {};
}

Result<EditSummary> MapWriter::Edit(size_t expected_scans,
                                    const std::function<Result<uint64_t>(DirtyTiles&)>& edit) {
  // When nearly every scan moves, finding the tiles that they touch costs more than it saves.
  DirtyTiles dirty(*this, 10 * expected_scans >= 9 * journal_.state().ScanCount());
  EditSummary summary;
  TileMap tiles = view_->tiles;
  WARPMAP_TRY(journal_.Change([&]() -> Status {
    WARPMAP_ASSIGN(summary.scans, edit(dirty));
    if (summary.scans == 0) return {};
    journal_.SetVersion(journal_.state().version + 1);
    WARPMAP_ASSIGN(const TileSet* only, dirty.Finish());
    if (only == nullptr) {
      tiles.Clear();
    } else {
      std::vector<TileChange> blanks;
      for (const TileKey key : *only) blanks.push_back({key, nullptr});
      tiles.Apply(blanks);
    }
    const size_t untouched = tiles.size();
    WARPMAP_TRY(FoldJournal(0, view_->settings, only, tiles));
    summary.tiles = tiles.size() - untouched;
    return {};
  }));
  Publish(view_->settings, std::move(tiles));
  summary.version = view_->version();
  return summary;
}

Result<StoredScan> MapWriter::Require(std::string_view source, uint64_t seq) {
  WARPMAP_ASSIGN(std::optional<StoredScan> stored, journal_.Find(source, seq));
  if (stored) return std::move(*stored);
  return MakeError(ErrorCode::kNotFound, "the map has no scan {} of source {}; nothing was changed",
                   seq, Quoted(source));
}

Status MapWriter::FoldJournal(uint64_t position, const MapSettings& settings, const TileSet* only,
                              TileMap& tiles) {
  const auto mapper = MakeMapper(settings);
  const size_t most_bytes = std::max(limits_.MaxMapBytes(), view_->tiles.bytes());
  const auto near = only == nullptr ? nullptr : std::make_unique<TileProximity>(*only);
  ScanBatcher batcher(settings, [&](std::span<const Scan> scans) -> Status {
    if (interrupted_) {
      return Error{ErrorCode::kUnavailable, "the map is closing; nothing was changed"};
    }
    FoldEvidence(ExamineScans(*mapper, scans, near.get()), tiles, only);
    if (tiles.size() * TileMap::kBytesPerTile <= most_bytes) return {};
    return MakeError(ErrorCode::kResourceExhausted,
                     "the map would outgrow its limit of {} MB (limits.max_map_megabytes); nothing "
                     "was changed",
                     limits_.max_map_megabytes);
  });
  WARPMAP_TRY(journal_.ForEach(
      position, [&](StoredScan&& stored) { return batcher.Add(std::move(stored.scan)); }));
  return batcher.Flush();
}

void MapWriter::Publish(const MapSettings& settings, TileMap tiles) {
  view_ =
      std::make_shared<MapView>(MapView{view_->name, settings, std::move(tiles), journal_.state()});
}

}  // namespace warpmap
