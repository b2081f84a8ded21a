#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include "server/align/aligner.h"
#include "server/maps/edit.h"
#include "server/maps/edit_lock.h"
#include "server/maps/map_limits.h"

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

  /// Searches for the drives that are not joined. It too can be stopped, and called again.
  Status SearchForDrives(const Aligner::Progress& progress) {
    return aligner_.SearchForDrives(progress);
  }

  /// Refines all poses together. `report` gets the report.
  Result<Edit> Finish(const EditTurn& turn, const Aligner::Progress& progress, AlignReport& report);

  /// Refines what is new. To move an old scan is to fold all later ones again, so slight moves of
  /// those are put off until enough new scans share the cost, or until `flush`. Nothing if a scan
  /// that has been retired since would have to move.
  Result<std::optional<Edit>> Update(const EditTurn& turn, bool flush);

  /// Whether it has moves or searches that wait for a lull.
  bool has_work_left() const { return !put_off_.empty() || aligner_.HasDrivesToSearchFor(); }

  /// Whether a scan was retired before it was fed, or so many since that they waste memory.
  bool Outlived(const JournalState& journal) const;

 private:
  /// One source's scans in one drive.
  struct Leg {
    std::string source;
    uint64_t drive = 0;
    bool is_pinned = false;
    DriveFacts facts;
    std::vector<size_t> scans;    ///< Of `scans_`.
    std::optional<bool> is_held;  ///< As the last edit left it.
  };

  struct FedScan {
    uint64_t position = 0;
    const Leg* leg = nullptr;
    UncertainPose reported;
    // As the journal has it:
    std::optional<UncertainPose> aligned;
    bool held = false;
    bool is_unverified = false;
    bool is_retired = false;
  };

  AlignmentRun(const AlignOptions& options, FixedGround ground, const MapLimits& limits)
      : options_(options), limits_(limits), aligner_(options, std::move(ground)) {}

  Status Add(uint64_t position, const StoredScan& stored, const EditTurn& turn);
  void NoteRetired(const JournalState& journal);

  /// Decides which drives are held, and takes their scans out of the map.
  void Decide(const JournalState& journal, bool is_final, Edit& edit);
  Status Place(const AlignedScan& result, Edit& edit);
  static void Change(FedScan& scan, const std::optional<UncertainPose>& aligned, bool held,
                     bool is_unverified, Edit& edit);

  /// For the sources with scans from this one on, as Aligner::Update() does not tell.
  std::vector<SourceAlignment> GuessErrors(size_t first_scan) const;
  void Conclude(std::span<const SourceAlignment> found, const JournalState& journal,
                Edit& edit) const;
  void ReportDrives(const JournalState& journal, const Edit& edit, AlignReport& report) const;

  AlignOptions options_;
  const MapLimits& limits_;
  Aligner aligner_;
  std::map<std::tuple<uint64_t, std::string, bool>, Leg> legs_;  ///< By their first three members.
  std::map<std::string, const Leg*> newest_legs_;                ///< By source.
  std::vector<FedScan> scans_;
  /// False if only drives that were held are left. The first of them then defines the map's frame.
  bool has_frame_ = false;
  uint64_t position_ = 0;
  uint64_t first_retired_scans_ = 0;  ///< How many the journal had at the start,
  uint64_t retired_scans_ = 0;        ///< and when it was last seen.

  std::map<size_t, AlignedScan> put_off_;   ///< By index.
  std::map<size_t, AlignedScan> withheld_;  ///< The same, for held scans.
  size_t placed_scans_ = 0;                 ///< How many an edit has placed.
  size_t flushed_scans_ = 0;                ///< How many there were when nothing was last put off.
};

}  // namespace warpmap
