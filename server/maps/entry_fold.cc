#include "server/maps/entry_fold.h"

#include "common/support/errors.h"
#include "common/support/parallel.h"
#include "server/mapping/forgetting.h"

namespace warpmap {

bool IsFolded(const JournalEntry& entry) {
  return entry.scan() == nullptr ? entry.forget() != nullptr : !entry.scan()->held;
}

std::unique_ptr<const Evidence> ExamineEntry(const Mapper& mapper, double resolution,
                                             const JournalEntry& entry, const TileProximity* near) {
  if (!IsFolded(entry)) return nullptr;
  if (const Mark* forget = entry.forget()) return ExamineForgetting(forget->polygon, resolution);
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
  const bool is_scan = entry.scan() != nullptr;  // A forget may be a whole budget by itself.
  if (is_scan) budget_.Add(entry.scan()->scan);
  entries_.push_back(std::move(entry));
  return budget_.full() || !is_scan ? Flush() : Status();
}

Status EntryBatcher::Flush() {
  budget_ = BatchBudget(settings_);
  const std::vector<JournalEntry> entries = std::exchange(entries_, {});
  if (entries.empty()) return {};
  EvidenceList evidence(entries.size());
  std::vector<uint64_t> positions(entries.size());
  ParallelFor(entries.size(), [&](size_t i) {
    evidence[i] = ExamineEntry(*mapper_, settings_.resolution, entries[i], near_);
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
