#pragma once

#include <warpmap/alignment.h>
#include <warpmap/result.h>
#include <warpmap/scan.h>

#include <functional>
#include <memory>

#include "server/match/cell_grid.h"

namespace warpmap {

/// A piece of a wall that is known to be where it is, in the map frame.
struct FixedSurface {
  Point place;
  Point normal;  ///< Of unit length, towards free space.
};

/// What is known to be where it is: an imported map, and retired scans.
struct FixedGround {
  std::vector<FixedSurface> surfaces{};
  match::CellGrid cells{};
  bool has_retired_scans = false;  ///< They may have left a loop open.
};

/// What is known of a scan's drive. The scans of one source in one drive must agree on it.
struct DriveFacts {
  /// Scans with the same number share a frame. With 0, only those of one source do.
  uint64_t drive = 0;
  std::optional<Pose> start{};  ///< Where the scan lies, as it goes on from retired ones.
  std::optional<Pose> frame{};  ///< Where a person has put the frame of the reported poses.
  bool is_held = false;         ///< On its arrival. It then needs a search to confirm its place.
  bool is_placed = false;       ///< As the last alignment left it.
  bool may_be_pinned =
      true;  ///< A scan that the map does not have cannot stay where the map has it.
};

/// What aligning has made of one source's scans in one drive.
struct DriveFinding {
  enum class Kind {
    kJoined,
    kAsClaimed,  ///< It shares no ground with the rest, and nothing speaks against its claim.
    kUnfound,    ///< The same, but its claim says little: it began at the origin.
    kRefuted,    ///< The map contradicts its claim, and it has been found nowhere else.
  };

  Kind kind = Kind::kJoined;
  bool is_moved = false;  ///< It lies elsewhere than its reported poses say.
};

struct AlignedScan {
  size_t index = 0;  ///< Counts the calls of Aligner::Add() and Restore() from 0.
  Pose pose{};
  /// Relative to the other scans that see the same place: what the map should blur it by.
  Covariance covariance{};
  /// Relative to the frame of the reported poses.
  Covariance frame_covariance{};
  bool verified = false;
  /// The index of the keyframe's scan that it moves with. Those scans are all that Restore() needs.
  /// Nothing if it has no place in the map yet.
  std::optional<size_t> keyframe{};

  /// Of its position in the frame, in the worst direction.
  double FrameDeviation() const;
};

struct Alignment {
  std::vector<AlignedScan> scans;  ///< By rising index.
  AlignReport report;              ///< Without a version, and without drives.
};

/// What the options state of this source: its own entry, or else the one for all others.
SourceError DeclaredError(const AlignOptions& options, const std::string& source);

/// Finds the poses at which scans agree with each other, with their reported poses as priors.
/// The result depends on the calls alone, not on the number of threads. For one thread at a time.
class Aligner {
 public:
  /// Is told the share of the work that is done, and stops it by failing.
  using Progress = std::function<Status(double share)>;

  explicit Aligner(const AlignOptions& options, FixedGround ground = {});
  ~Aligner();

  /// Follows the scan's robot to it, and closes any loop. Scans come in the order of their arrival,
  /// with their reported poses.
  void Add(const Scan& scan, const DriveFacts& facts = {});

  /// Takes back a keyframe's scan that an earlier alignment has put at `pose`. It moves nothing,
  /// and costs far less. The next scan of its source goes on from it.
  void Restore(const Scan& scan, const Pose& pose, const DriveFacts& facts = {});

  /// For a scan that can no longer move in the map. A loop that closes later bends only the others.
  void Freeze(size_t index);

  /// Their number grows with the area, and not with the visits.
  size_t keyframes() const;

  /// Searches the whole map for all drives that are not joined to it, as Finish() does first.
  Status SearchForDrives(const Progress& progress);
  /// Whether that has anything new to go on.
  bool HasDrivesToSearchFor() const;

  /// For the scan with this index, and all others of its source in its drive.
  DriveFinding FindingFor(size_t index) const;

  /// Refines what is new, and gives the scans that are new or have moved noticeably since an
  /// earlier call gave them. Its cost follows those, not the map. It fails if the solver does.
  Result<std::vector<AlignedScan>> Update();

  /// Refines all poses together, and gives every scan. More scans may follow. It fails if the
  /// solver does.
  Result<Alignment> Finish(const Progress& progress);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace warpmap
