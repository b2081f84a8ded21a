#pragma once

#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <tuple>
#include <vector>

#include "server/align/aligner.h"
#include "server/maps/edit.h"
#include "server/maps/edit_lock.h"
#include "server/maps/map_limits.h"

namespace warpmap {

/// Whether aligning has blurred a scan so much that it is all but left out of the map.
bool IsLeftOut(const UncertainPose& aligned);

/// An Aligner that has been fed a journal's scans, and that turns its results into edits. It is of
/// use for as long as every edit of the map is one of those.
class AlignmentRun {
 public:
  /// Takes the map's base as fixed.
  static Result<std::unique_ptr<AlignmentRun>> Begin(const AlignOptions& options,
                                                     const EditTurn& turn, const MapLimits& limits);

  /// For a new run: takes up where the last alignment left off. Of the scans that were aligned, it
  /// reads only one for each keyframe.
  Status Resume(const StoredKeyframes& keyframes, const EditTurn& turn,
                const Aligner::Progress& progress);

  /// Feeds it the scans that it lacks. After `progress` has stopped it, it can be called again.
  Status Feed(const EditTurn& turn, const Aligner::Progress& progress);

  /// Searches for the drives that are not joined. It too can be stopped, and called again.
  Status SearchForDrives(const Aligner::Progress& progress) {
    return aligner_.SearchForDrives(progress);
  }

  /// Refines all poses together. `report` gets the report. Not for a run that has resumed.
  Result<Edit> Finish(const EditTurn& turn, const Aligner::Progress& progress, AlignReport& report);

  /// Refines what is new. To move an old scan is to fold all later ones again, so slight moves of
  /// those are put off until enough new scans share the cost, or until a lull. Nothing if only a
  /// run over all scans can go on: a retired one would have to move, or a drive be held of which it
  /// has only the keyframes.
  Result<std::optional<Edit>> Update(const EditTurn& turn, bool is_lull);

  /// Whether it has moves or searches that wait for a lull.
  bool has_work_left() const;

  /// Whether a scan was retired before it was fed, or it holds so many that it should resume anew.
  bool Outlived(const JournalState& journal) const;

 private:
  /// One source's scans in one drive.
  struct Leg {
    std::string source;
    uint64_t drive = 0;
    bool is_pinned = false;
    DriveFacts facts;
    std::vector<size_t> scans;      ///< Of `scans_`.
    std::optional<bool> is_held;    ///< As the last edit left it.
    double frame_deviation = 0;     ///< Of its newest scan.
    bool has_stored_scans = false;  ///< It has more than it was fed.
  };

  enum class Role : uint8_t {
    kFed,
    kKeyframe,  ///< It was restored, and stands for all stored scans of its keyframe.
    kStart,     ///< It was restored only for its source to go on from.
  };

  struct FedScan {
    uint64_t position = 0;
    Leg* leg = nullptr;
    UncertainPose reported;
    // As the journal has it:
    std::optional<UncertainPose> aligned;
    bool held = false;
    bool is_unverified = false;
    bool is_retired = false;
    std::optional<uint64_t> keyframe{};  ///< See Journal::KeyframeOf().

    Role role = Role::kFed;
    uint64_t own_keyframe = 0;  ///< The number for the scans that move with this one, if any do.
  };

  AlignmentRun(const AlignOptions& options, FixedGround ground, const MapLimits& limits)
      : options_(options), limits_(limits), aligner_(options, std::move(ground)) {}

  // alignment_run_feed.cc
  Result<Leg*> LegOf(const StoredScan& stored, const EditTurn& turn);
  Status Add(uint64_t position, const StoredScan& stored, const EditTurn& turn);
  Status RestoreScanBefore(const StoredScan& stored, const Leg& leg, const EditTurn& turn);
  Status Restore(uint64_t position, const StoredScan& stored, uint64_t keyframe, Role role,
                 const EditTurn& turn);
  FedScan& Note(uint64_t position, const StoredScan& stored, Leg& leg);
  void NoteRetired(const JournalState& journal);

  // alignment_run.cc
  /// Whether a result is worth an edit. That of a scan from before it resumed seldom is.
  bool HasNews(const FedScan& scan, const AlignedScan& result) const;
  /// Entries beyond this are folded again by any edit.
  uint64_t RecentPosition() const;
  /// The position beyond which slight moves are made now.
  uint64_t WorthFoldingFrom(bool is_lull) const;

  /// Decides which drives are held, and takes their scans out of the map. False if it lacks those.
  bool Decide(const JournalState& journal, bool is_final, Edit& edit);
  bool FollowDrive(const Drive& drive, Leg& leg, Edit& edit);
  Status Place(const AlignedScan& result, const EditTurn& turn, Edit& edit);
  Status MoveStoredScans(FedScan& keyframe, const Pose& pose, const EditTurn& turn, Edit& edit);
  Status CheckStorable(const UncertainPose& aligned, const std::string& source) const;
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
  uint64_t retired_scans_ = 0;  ///< How many the journal had when it was last seen.
  uint64_t last_keyframe_ = 0;  ///< The highest number in use.

  uint64_t resumed_position_ = 0;  ///< Of the scans up to here, it was fed
  std::set<uint64_t> fed_again_;   ///< only these.
  size_t resumed_scans_ = 0;       ///< How many scans it takes to resume.

  std::map<size_t, AlignedScan> put_off_;   ///< By index.
  std::map<size_t, AlignedScan> withheld_;  ///< The same, for held scans.
  size_t placed_scans_ = 0;                 ///< How many an edit has placed,
  uint64_t placed_position_ = 0;            ///< and up to where.
  uint64_t flushed_position_ = 0;           ///< The same, when nothing was last put off.
};

}  // namespace warpmap
