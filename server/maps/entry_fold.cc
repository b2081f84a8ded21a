#include "server/maps/entry_fold.h"

#include "common/support/errors.h"
#include "common/support/parallel.h"

namespace warpmap {

bool IsFolded(const JournalEntry& entry) { return entry.scan() != nullptr && !entry.scan()->held; }

std::unique_ptr<const Evidence> ExamineEntry(const Mapper& mapper, const JournalEntry& entry,
                                             const TileProximity* near) {
  if (!IsFolded(entry)) return nullptr;
  const auto examine = [&](const Scan& scan) {
    return near == nullptr || mapper.MayTouch(scan, *near) ? mapper.Examine(scan) : nullptr;
  };
  const StoredScan& stored = *entry.scan();
  std::unique_ptr<Evidence> evidence =
      stored.aligned ? examine(StoredScan(stored).Placed()) : examine(stored.scan);
  if (evidence) evidence->drive = stored.drive;
  return evidence;
}

Status EntryBatcher::Add(JournalEntry entry) {
  if (!IsFolded(entry)) return {};
  budget_.Add(entry.scan()->scan);
  entries_.push_back(std::move(entry));
  return budget_.full() ? Flush() : Status();
}

Status EntryBatcher::Flush() {
  budget_ = BatchBudget(settings_);
  const std::vector<JournalEntry> entries = std::exchange(entries_, {});
  if (entries.empty()) return {};
  EvidenceList evidence(entries.size());
  std::vector<uint64_t> positions(entries.size());
  ParallelFor(entries.size(), [&](size_t i) {
    evidence[i] = ExamineEntry(*mapper_, entries[i], near_);
    positions[i] = entries[i].position;
  });
  return consume_(evidence, positions);
}

Status FoldEntries(const MapSettings& settings, std::span<const JournalEntry> entries,
                   TileMap& tiles) {
  EntryBatcher batcher(settings, [&](const EvidenceList& evidence, std::span<const uint64_t>) {
    FoldEvidence(evidence, tiles);
    return Status();
  });
  for (const JournalEntry& entry : entries) WARPMAP_TRY(batcher.Add(entry));
  return batcher.Flush();
}

}  // namespace warpmap
