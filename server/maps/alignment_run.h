#pragma once

#include "server/align/aligner.h"
#include "server/maps/edit_lock.h"

namespace warpmap {

/// An Aligner that has been fed a journal's scans, and that turns its results into edits. It is of
/// use for as long as every edit of the map is one of those.
class AlignmentRun {
 public:
  /// Takes the map's base as fixed.
  static Result<std::unique_ptr<AlignmentRun>> Begin(const AlignOptions& options,
                                                     const EditTurn& turn, const MapLimits& limits);

  /// Feeds it the scans that it lacks. After `progress` has stopped it, it can be called again.
  Status Feed(const EditTurn& turn, const Aligner::Progress& progress);

  /// Refines all poses together. `report` gets the report.
  Result<Edit> Finish(const EditTurn& turn, const Aligner::Progress& progress, AlignReport& report);

  /// Refines what is new. To move an old scan is to fold all later ones again, so slight moves of
  /// those are held back until enough new scans share the cost, or until `flush`. Nothing if a scan
  /// that has been retired since would have to move.
  Result<std::optional<Edit>> Update(const EditTurn& turn, bool flush);

  bool holds_moves() const { return !held_.empty(); }

  /// Whether a scan was retired before it was fed, or so many since that they waste memory.
  bool Outlived(const JournalState& journal) const;

 private:
  struct FedSource {
    PoseErrorKind stated = PoseErrorKind::kUnknown;
    std::vector<size_t> scans;  ///< Of `scans_`.
  };
  using FedSources = std::map<std::string, FedSource>;
  struct FedScan {
    uint64_t position = 0;
    const FedSources::value_type* source = nullptr;
    UncertainPose reported;
    std::optional<UncertainPose> aligned;  ///< As the journal has it.
  };

  AlignmentRun(const AlignOptions& options, std::span<const FixedSurface> surfaces,
               const MapLimits& limits)
      : options_(options), limits_(limits), aligner_(options, surfaces) {}

  Status Add(uint64_t position, const StoredScan& stored, const EditTurn& turn);
  /// For the sources with scans from this one on, as Aligner::Update() does not tell.
  std::vector<SourceAlignment> GuessErrors(size_t first_scan) const;
  Status Place(const AlignedScan& result, const JournalState& journal, Edit& edit);
  void Conclude(std::span<const SourceAlignment> found, const JournalState& journal,
                Edit& edit) const;

  AlignOptions options_;
  const MapLimits& limits_;
  Aligner aligner_;
  FedSources sources_;
  std::vector<FedScan> scans_;
  uint64_t position_ = 0;
  std::map<size_t, AlignedScan> held_;  ///< By index.
  size_t placed_scans_ = 0;             ///< How many an edit has placed.
  size_t flushed_scans_ = 0;            ///< How many there were when nothing was last held back.
};

}  // namespace warpmap
