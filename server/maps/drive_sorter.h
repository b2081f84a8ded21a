#pragma once

#include <functional>

#include "server/grid/tile_map.h"
#include "server/store/journal.h"

namespace warpmap {

/// When a new drive begins, and how it is checked against the map. Votes are those of CheckClaim().
struct DriveParams {
  /// A step is a jump if it is longer than both of these, and than its covariances allow. Aligning
  /// mends shorter slips of a wheel.
  double least_jump = 2.5;
  double jump_in_usual_steps = 4;
  /// A step that ends at the origin needs less, since odometry starts there.
  double least_reset = 0.3;
  double reset_in_usual_steps = 2;
  double jump_deviations = 4;
  double usual_step_rate = 0.1;  ///< How fast the usual step falls, and below how fast it rises.
  double usual_step_rise = 0.5;
  double continuing_vote = 0.3;  ///< With this, a scan that jumped goes on in its old drive.

  double check_distance = 0.5;   ///< Metres or radians of travel from one check to the next,
  uint32_t check_interval = 25;  ///< or this many scans.
  double holding_credit = -0.5;
  double least_credit = -6;
  double releasing_credit = 3;
  double placing_credit = 1;
  double final_credit = 20;         ///< A drive that reaches this is not checked again.
  uint32_t most_held_checks = 200;  ///< After these, only aligning or a person releases a drive.
};
inline constexpr DriveParams kDrives;

/// Sorts arriving scans into drives, checks new drives against the map, and places each scan.
class DriveSorter {
 public:
  /// Gives the tiles with every earlier scan folded in, so that no decision depends on how scans
  /// were batched.
  using PresentTiles = std::function<const TileMap&()>;

  /// A scan's drive and source as the scan leaves them, to be stored with it.
  struct Sorted {
    Drive drive;
    SourceProgress progress;
  };

  DriveSorter(Journal& journal, double resolution, const ScanLimits& limits, PresentTiles tiles)
      : journal_(journal),
        drives_(journal.state().drives),
        alignment_(journal.state().alignment),
        resolution_(resolution),
        limits_(limits),
        tiles_(std::move(tiles)) {}

  /// For each new scan, in order. Sets its drive, whether it is held, and its carried pose.
  Result<Sorted> Sort(StoredScan& stored);

 private:
  /// The drive that the scan goes on with. Null if it begins one.
  const Drive* Continued(const StoredScan& stored, const SourceProgress& progress);
  Drive Begin(const Scan& scan, const Drive* before);
  void Check(const StoredScan& stored, Drive& drive);
  /// The scan where that drive would put it.
  Scan Claimed(const StoredScan& stored, const Drive& drive) const;

  Journal& journal_;
  DriveState drives_;
  AlignmentState alignment_;
  double resolution_;
  const ScanLimits& limits_;
  PresentTiles tiles_;
};

}  // namespace warpmap
