#pragma once

#include <warpmap/scan.h>

#include <memory>
#include <span>

#include "server/grid/tile.h"
#include "server/grid/tile_set.h"
#include "server/mapping/map_settings.h"

namespace warpmap {

/// Raise this whenever the same scans and settings would give other tiles, so that stored
/// snapshots are folded again.
inline constexpr uint64_t kFoldVersion = 1;

/// What one scan has to say under one method, ready to be folded into each tile that it touches.
class Evidence {
 public:
  virtual ~Evidence() = default;

  /// Every tile that FoldInto() may change, ascending.
  virtual std::span<const TileKey> tiles() const = 0;

  /// Folds the scan into `tile`, which lies at tiles()[index]. The result depends on nothing but
  /// the scan, the settings and that tile, so tiles can be folded in any order and on any thread.
  virtual void FoldInto(size_t index, Tile& tile) const = 0;

  /// Whether the pose is too uncertain for the scan to add much.
  virtual bool too_uncertain() const = 0;
};

/// A mapping method with its settings.
class Mapper {
 public:
  virtual ~Mapper() = default;

  /// `scan` must have passed CheckScan(). The evidence must not outlive this mapper.
  virtual std::unique_ptr<const Evidence> Examine(const Scan& scan) const = 0;

  /// Evidence that is right for these tiles alone, and may cost far less.
  virtual std::unique_ptr<const Evidence> ExamineNear(const Scan& scan,
                                                      const TileProximity& /*tiles*/) const {
    return Examine(scan);
  }
};

std::unique_ptr<const Mapper> MakeMapper(const MapSettings& settings);

}  // namespace warpmap
