#pragma once

#include "server/service/limits.h"
#include "server/service/tile_history.h"
#include "server/store/journal.h"

namespace warpmap {

/// Says why work should stop, if it should.
using Interruption = std::function<Status()>;

/// What becomes of one stored scan.
struct ScanChange {
  std::string source;
  std::optional<UncertainPose> reported{};  ///< Absent removes it.
  std::optional<UncertainPose> aligned{};
};

/// A change to a map's past.
struct Edit {
  std::map<uint64_t, ScanChange> scans{};  ///< By position.
  std::optional<MapSettings> settings{};
  std::optional<TileMap> base{};  ///< Replaces the base.
  /// Replaces the journal's. The scans beyond its position are then carried forward anew.
  std::optional<AlignmentState> alignment{};

  /// Whether every tile is folded again from the base.
  bool starts_over = false;

  /// The position of the oldest scan that it may change; 0 if it starts over or changes none.
  uint64_t FirstPosition() const;

  /// Returns false if the scan is removed.
  bool ApplyTo(StoredScan& stored) const;
};

/// Folds a journal as an edit will leave it, beside the live tiles.
class Refold {
 public:
  /// With `only`, just those tiles of the result are right. `edit` must outlive the refold.
  Refold(TileHistory start, const MapSettings& settings, const Edit& edit,
         std::optional<TileSet> only, size_t most_bytes, const ScanLimits& limits = {});

  /// Folds the scans that it lacks, up to `position`.
  Status CatchUp(Journal& journal, uint64_t position, const Interruption& interruption);

  const TileHistory& history() const { return history_; }
  uint64_t start() const { return start_; }
  const TileSet* only() const { return only_ ? &*only_ : nullptr; }

  /// The edit's alignment once it has been carried forward, and the scans that this has changed.
  const std::optional<AlignmentState>& alignment() const { return alignment_; }
  const std::map<uint64_t, ScanChange>& carried() const { return carried_; }

 private:
  void CarryAnew(StoredScan& stored);

  TileHistory history_;
  uint64_t start_;
  MapSettings settings_;
  std::unique_ptr<const Mapper> mapper_;
  const Edit& edit_;
  std::optional<TileSet> only_;
  std::optional<TileProximity> near_;
  size_t most_bytes_;
  ScanLimits limits_;
  std::optional<AlignmentState> alignment_;
  std::map<uint64_t, ScanChange> carried_;
};

}  // namespace warpmap
