#pragma once

#include "server/align/aligner.h"
#include "server/service/map_editor.h"

namespace warpmap {

/// An Aligner that has been fed a journal's scans, and that turns its results into edits. It is of
/// use for as long as every edit of the map is one of those.
class AlignmentRun {
 public:
  /// Takes the map's base as fixed.
  static Result<std::unique_ptr<AlignmentRun>> Begin(const AlignOptions& options,
                                                     const MapEditor::Start& start,
                                                     const Limits& limits);

  /// Feeds it the scans that it lacks. After `progress` has stopped it, it can be called again.
  Status Feed(const MapEditor::Start& start, const Aligner::Progress& progress);

  /// Refines all poses together. `report` gets the report.
  Result<Edit> Finish(const MapEditor::Start& start, const Aligner::Progress& progress,
                      AlignReport& report);

  /// Refines what is new. Nothing if that would move a scan that has been retired since.
  Result<std::optional<Edit>> Update(const MapEditor::Start& start);

  /// How many of its scans have been retired, or all if one was before it was fed.
  size_t RetiredScans(const JournalState& journal) const;

  size_t scans() const { return scans_.size(); }
  /// How many it had at its last Finish().
  size_t finished_scans() const { return finished_scans_; }

 private:
  struct FedSource {
    bool pinned = false;
    size_t newest = 0;  ///< Of `scans_`.
  };
  using FedSources = std::map<std::string, FedSource>;
  struct FedScan {
    uint64_t position = 0;
    const FedSources::value_type* source = nullptr;
    UncertainPose reported;
    std::optional<UncertainPose> aligned;  ///< As the journal has it.
  };

  AlignmentRun(const AlignOptions& options, std::span<const FixedSurface> surfaces,
               const Limits& limits)
      : options_(options), limits_(limits), aligner_(options, surfaces) {}

  void Add(const StoredScan& stored, const AlignmentState& state);
  Result<Edit> Plan(std::span<const AlignedScan> results, std::span<const SourceAlignment> found,
                    const JournalState& journal);

  AlignOptions options_;
  const Limits& limits_;
  Aligner aligner_;
  FedSources sources_;
  std::vector<FedScan> scans_;
  uint64_t position_ = 0;
  size_t finished_scans_ = 0;
};

}  // namespace warpmap
