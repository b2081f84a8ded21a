#pragma once

#include <warpmap/scan.h>

#include "server/grid/tile_map.h"

namespace warpmap {

/// Whether a drive's first pose is where odometry starts, wherever the robot is switched on.
bool BeginsAtOrigin(const Pose& first_pose);

struct ClaimOptions {
  Pose slip{};  ///< From where the last scan claimed to be, to where it fitted.
  bool began_at_origin = false;
  std::optional<uint64_t> without_drive{};  ///< Ground that this drive saw first counts as unknown.
};

struct ClaimVerdict {
  double vote = 0;  ///< From -1, for a plain contradiction, through 0 to 1, for agreement.
  Pose slip{};
};

/// Compares a scan with the map, near its own pose and within its covariance.
ClaimVerdict CheckClaim(const TileMap& tiles, double resolution, const Scan& scan,
                        const ClaimOptions& options);

}  // namespace warpmap
