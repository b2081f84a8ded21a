#pragma once

// What a journal's entries do to the tiles. Ingest, edits, restarts and retention all fold through
// this file, so they cannot disagree.

#include "server/mapping/fold.h"
#include "server/store/journal_entry.h"

namespace warpmap {

/// The one rule for whether an entry changes tiles.
bool IsFolded(const JournalEntry& entry);

/// Null for an entry that is not folded, or that cannot touch the tiles of `near`.
std::unique_ptr<const Evidence> ExamineEntry(const Mapper& mapper, double resolution,
                                             const JournalEntry& entry,
                                             const TileProximity* near = nullptr);

/// Gathers entries, and hands on their evidence and positions whenever they fill a BatchBudget.
class EntryBatcher {
 public:
  using Consumer = std::function<Status(const EvidenceList&, std::span<const uint64_t> positions)>;

  /// `settings` and `near` must outlive it.
  EntryBatcher(const MapSettings& settings, Consumer consume, const TileProximity* near = nullptr)
      : settings_(settings),
        mapper_(MakeMapper(settings)),
        near_(near),
        budget_(settings),
        consume_(std::move(consume)) {}

  Status Add(JournalEntry entry);
  /// Hands on what is left.
  Status Flush();

 private:
  const MapSettings& settings_;
  std::unique_ptr<const Mapper> mapper_;
  const TileProximity* near_;
  BatchBudget budget_;
  Consumer consume_;
  std::vector<JournalEntry> entries_;
};

Status FoldEntries(const MapSettings& settings, std::span<const JournalEntry> entries,
                   TileMap& tiles);

}  // namespace warpmap
