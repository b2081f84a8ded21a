#include "server/maps/edit.h"

namespace warpmap {

uint64_t Edit::FirstPosition() const {
  if (starts_over) return 0;
  if (removed_forget) return removed_forget->position;
  if (!scans.empty()) return scans.begin()->first;
  return alignment || !drives.empty() ? last_seen + 1 : 0;
}

void Edit::ApplyTo(JournalEntry& entry) const {
  if (removed_forget && removed_forget->position == entry.position)
    entry.content = JournalEntry::Removed{};
  const auto found = scans.find(entry.position);
  if (found == scans.end()) return;
  const ScanChange& change = found->second;
  if (!change.reported) {
    entry.content = JournalEntry::Removed{};
    return;
  }
  change.ApplyTo(*entry.scan());
}

}  // namespace warpmap
