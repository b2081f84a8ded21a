#pragma once

#include "server/maps/edit.h"
#include "server/maps/map_limits.h"
#include "server/maps/tile_history.h"

namespace warpmap {

/// Folds a journal as an edit will leave it, beside the live tiles.
class Refold {
 public:
  /// With `only`, just those tiles of the result are right. `edit` must outlive the refold.
  Refold(TileHistory start, const MapSettings& settings, const Edit& edit,
         std::optional<TileSet> only, size_t most_bytes, const ScanLimits& limits = {});

  /// Folds the scans that it lacks, up to `position`.
  Status CatchUp(Journal& journal, uint64_t position, const Interruption& interruption);

  /// Fails if these tiles, with their layers, take more than `most_bytes`.
  Status CheckFits(const TileMap& tiles) const;

  const TileHistory& history() const { return history_; }
  uint64_t start() const { return start_; }
  const TileSet* only() const { return only_ ? &*only_ : nullptr; }

  /// The edit's alignment once it has been carried forward, and the scans that this has changed.
  const std::optional<AlignmentState>& alignment() const { return alignment_; }
  const std::map<uint64_t, ScanChange>& carried() const { return carried_; }

 private:
  void CarryAnew(JournalEntry& entry, const DriveState& drives);

  TileHistory history_;
  uint64_t start_;
  MapSettings settings_;
  const Edit& edit_;
  std::optional<TileSet> only_;
  std::optional<TileProximity> near_;
  size_t most_bytes_;
  ScanLimits limits_;
  std::optional<AlignmentState> alignment_;
  std::map<uint64_t, ScanChange> carried_;
};

}  // namespace warpmap
