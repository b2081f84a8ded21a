#include "server/store/journal.h"

#include <absl/cleanup/cleanup.h>

#include <random>

#include "common/support/errors.h"

namespace warpmap {
namespace {

uint64_t NewRevision() {
  std::random_device device;
  return uint64_t{device()} << 32U | device();
}

RetiredRun Joined(const RetiredRun& a, const RetiredRun& b) {
  return {a.source, std::min(a.first_seq, b.first_seq), std::max(a.last_seq, b.last_seq),
          std::min(a.first_stamp, b.first_stamp), std::max(a.last_stamp, b.last_stamp)};
}

}  // namespace

Status Journal::Read(const std::function<Status()>& read) {
  return InReadTransaction([&]() -> Status {
    WARPMAP_ASSIGN(state_, LoadState());
    return read();
  });
}

Status Journal::ForEach(uint64_t position, const std::function<Status(JournalEntry&&)>& visit,
                        uint64_t last) {
  const SharedMap<StoredMark> forgets = state_.marks.entries();
  auto next = forgets.begin();
  const auto forget_up_to = [&](uint64_t end) -> Status {
    for (; next != forgets.end() && (*next).second.position <= end; ++next) {
      const StoredMark& stored = (*next).second;
      if (stored.position > position) WARPMAP_TRY(visit({stored.position, stored.mark}));
    }
    return {};
  };
  const auto visit_scan = [&](uint64_t place, StoredScan&& stored) -> Status {
    WARPMAP_TRY(forget_up_to(place));
    return visit({place, std::move(stored)});
  };
  WARPMAP_TRY(ForEachScan(position, visit_scan, last));
  return forget_up_to(last);
}

Status Journal::ForEachScan(uint64_t position,
                            const std::function<Status(uint64_t, StoredScan&&)>& visit,
                            uint64_t last) {
  // A few at a time, so that no statement holds a version while `visit` works.
  while (position < last) {
    WARPMAP_ASSIGN(std::vector<JournalEntry> entries, ReadEntries(position, last));
    if (entries.empty()) break;
    position = entries.back().position;
    for (JournalEntry& entry : entries)
      WARPMAP_TRY(visit(entry.position, std::move(*entry.scan())));
  }
  return {};
}

Status Journal::Change(const std::function<Status()>& work) {
  JournalState before = state_;
  absl::Cleanup restore = [&] { state_ = std::move(before); };
  WARPMAP_TRY(InWriteTransaction([&]() -> Status {
    WARPMAP_TRY(work());
    return SaveState(before);
  }));
  std::move(restore).Cancel();
  return {};
}

Status Journal::Append(const JournalEntry& entry) {
  state_.mark.last_position = entry.position;
  if (const Mark* forget = entry.forget()) state_.marks.Set({*forget, entry.position});
  const StoredScan* stored = entry.scan();
  if (stored == nullptr) return {};
  const Scan& scan = stored->scan;
  UpdateSource(scan.source, 1, scan.seq + 1);
  CountInDrive(stored->drive, 1, stored->held ? 1 : 0);
  WARPMAP_TRY(InsertScan(entry.position, *stored));
  if (stored->aligned) {
    AlignedSource source = state_.alignment.sources.Get(scan.source);
    source.newest = {scan.pose, *stored->aligned};
    source.drive = stored->drive;
    state_.alignment.sources.Set(scan.source, source);
  }
  if (!stored->aligned && !stored->held) return {};
  return Place(entry.position, ScanChange::None(*stored));
}

Result<uint64_t> Journal::AddMark(Mark mark) {
  const uint64_t id = mark.id = ++state_.marks.last_id;
  mark.is_permanent = false;
  if (mark.kind != MarkKind::kForget) {
    state_.marks.Set({std::move(mark)});
    return id;
  }
  // It is nothing for live alignment to work on.
  if (state_.alignment.position == state_.mark.last_position) ++state_.alignment.position;
  WARPMAP_TRY(Append({state_.mark.last_position + 1, std::move(mark)}));
  return id;
}

Status Journal::Apply(uint64_t position, const ScanChange& change) {
  const int was_held = change.was_held ? 1 : 0;
  if (change.reported) {
    CountInDrive(change.drive, 0, (change.held ? 1 : 0) - was_held);
    return Place(position, change);
  }
  UpdateSource(change.source, -1, 0);
  CountInDrive(change.drive, -1, -was_held);
  PruneDrive(change.drive);
  return EraseScan(position);
}

void Journal::PutDrive(Drive drive) {
  const Drive* known = state_.drives.Find(drive.id);
  drive.scans = known == nullptr ? 0 : known->scans;
  drive.held_scans = known == nullptr ? 0 : known->held_scans;
  if (known != nullptr) drive.retired = known->retired;
  state_.drives.Set(drive);
}

void Journal::SetProgress(std::string_view source, const SourceProgress& progress) {
  const uint64_t before = state_.drives.sources.Get(source).drive;
  state_.drives.sources.Set(source, progress);
  if (before != progress.drive) PruneDrive(before);
}

void Journal::SetDrives(const DriveState& drives) {
  state_.drives = drives;
  for (auto [key, drive] : drives.all()) {
    drive.scans = drive.held_scans = 0;
    state_.drives.Set(drive);
  }
}

void Journal::CountInDrive(uint64_t id, int added_scans, int added_held) {
  const Drive* known = state_.drives.Find(id);
  if (known == nullptr || (added_scans == 0 && added_held == 0)) return;
  Drive drive = *known;
  drive.scans += added_scans;
  drive.held_scans += added_held;
  state_.drives.Set(drive);
}

void Journal::PruneDrive(uint64_t id) {
  const Drive* drive = state_.drives.Find(id);
  if (drive == nullptr || drive->scans > 0) return;
  if (!drive->retired || state_.drives.sources.Get(drive->source).drive != id)
    state_.drives.Erase(id);
}

Status Journal::Retire(std::span<const JournalEntry> entries) {
  std::map<std::string_view, std::vector<Fingerprint>> fingerprints;
  std::map<std::string_view, std::vector<RetiredRun>> runs;
  for (const JournalEntry& entry : entries) {
    state_.base.last_position = std::max(state_.base.last_position, entry.position);
    if (const Mark* forget = entry.forget()) {
      StoredMark baked = {*forget};
      baked.mark.is_permanent = true;
      state_.marks.Set(baked);
    }
    const StoredScan* stored = entry.scan();
    if (stored == nullptr) continue;
    const Scan& scan = stored->scan;
    if (const AlignedSource* known = state_.alignment.sources.Find(scan.source);
        known != nullptr && (stored->aligned || known->retired)) {
      AlignedSource source = *known;
      source.retired = {scan.pose, stored->PlacedPose()};
      state_.alignment.sources.Set(scan.source, source);
    }
    if (const Drive* known = state_.drives.Find(stored->drive)) {
      Drive drive = *known;
      drive.retired = {scan.pose, stored->PlacedPose()};
      state_.drives.Set(drive);
    }
    WARPMAP_TRY(Apply(entry.position, {scan.source, stored->drive}));
    std::vector<RetiredRun>& own = runs[scan.source];
    const RetiredRun run = {scan.source, scan.seq, scan.seq, scan.stamp, scan.stamp};
    if (own.empty() || own.back().last_seq + 1 != scan.seq) own.push_back(run);
    own.back() = Joined(own.back(), run);
    fingerprints[scan.source].push_back(FingerprintOf(*stored));
  }
  for (const auto& [source, added] : runs) {
    for (const RetiredRun& run : added) WARPMAP_TRY(AddRetired(run));
  }
  for (const auto& [source, added] : fingerprints) WARPMAP_TRY(KeepFingerprints(source, added));
  return {};
}

Status Journal::KeepFingerprints(std::string_view source,
                                 std::span<const Fingerprint> fingerprints) {
  std::map<uint64_t, std::vector<Fingerprint>> blocks;
  for (const Fingerprint& fingerprint : fingerprints)
    blocks[fingerprint.seq / kSeqsPerBlock].push_back(fingerprint);
  for (const auto& [block, added] : blocks) {
    const uint64_t first_seq = block * kSeqsPerBlock;
    WARPMAP_ASSIGN(std::vector<Fingerprint> all,
                   FingerprintsOf(source, first_seq, first_seq + kSeqsPerBlock - 1));
    all.insert(all.end(), added.begin(), added.end());
    WARPMAP_TRY(PutFingerprints(source, block, all));
  }
  return {};
}

Status Journal::AddRetired(RetiredRun run) {
  state_.base.retired_scans += run.last_seq - run.first_seq + 1;
  for (const uint64_t beside : {run.first_seq - 1, run.last_seq + 1}) {
    if (beside == UINT64_MAX) continue;
    WARPMAP_ASSIGN(const std::optional<RetiredRun> other, FindRetired(run.source, beside));
    if (!other) continue;
    WARPMAP_TRY(EraseRetired(*other));
    run = Joined(run, *other);
  }
  return InsertRetired(run);
}

Status Journal::WriteBase(std::span<const TileChange> tiles, double resolution, bool afresh) {
  if (afresh) {
    WARPMAP_TRY(EraseBase());
    state_.base.tiles = 0;
  } else {
    WARPMAP_ASSIGN(const uint64_t erased, EraseBaseTiles(tiles));
    state_.base.tiles -= erased;
  }
  state_.base.resolution = resolution;
  for (const auto& [key, tile] : tiles) {
    if (!tile) continue;
    WARPMAP_TRY(InsertBaseTile(key, *tile));
    ++state_.base.tiles;
  }
  return {};
}

void Journal::DrawIdentity() { state_.identity = NewRevision(); }

void Journal::Revise(const std::optional<JournalMark>& intact) {
  state_.intact = intact && state_.Continues(*intact) ? *intact : JournalMark{};
  state_.mark.revision = NewRevision();
}

Status Journal::FindAnchorAgain(std::string_view source) {
  AlignedSource known = state_.alignment.sources.Get(source);
  if (!known.newest) return {};
  WARPMAP_ASSIGN(const std::optional<JournalEntry> entry, FindNewestAligned(source));
  if (entry) {
    known.newest = {entry->scan()->scan.pose, entry->scan()->PlacedPose()};
    known.drive = entry->scan()->drive;
  } else {
    const Drive* drive = state_.drives.Find(known.drive);
    const bool is_old = known.drive == state_.drives.sources.Get(source).old_drive;
    known.newest = drive != nullptr && (drive->retired || is_old) ? known.retired : std::nullopt;
  }
  state_.alignment.sources.Set(source, known);
  return {};
}

void Journal::ReserveSeq(std::string_view source, uint64_t next_seq) {
  UpdateSource(source, 0, next_seq);
}

void Journal::UpdateSource(std::string_view name, int added_scans, uint64_t least_next_seq) {
  const SourceInfo old = state_.sources.Get(name);
  state_.sources.Set(
      name, {std::string(name), old.scans + added_scans, std::max(old.next_seq, least_next_seq)});
  state_.scans += added_scans;
}

}  // namespace warpmap
