#pragma once

#include <warpmap/scan.h>
#include <warpmap/sensors.h>

#include <memory>
#include <span>

#include "server/grid/tile.h"
#include "server/grid/tile_set.h"
#include "server/mapping/map_settings.h"

namespace warpmap {

/// Raise this whenever the same scans and settings would give other tiles, so that stored
/// snapshots are folded again.
inline constexpr uint64_t kFoldVersion = 5;

/// What one scan has to say under one method, ready to be folded into each tile that it touches.
class Evidence {
 public:
  virtual ~Evidence() = default;

  /// Every tile that FoldInto() may change, ascending.
  virtual std::span<const TileKey> tiles() const = 0;

  /// Folds the scan into `tile`, which lies at tiles()[index]. The result depends on nothing but
  /// the scan, the settings and that tile, so tiles can be folded in any order and on any thread.
  /// Returns false if the tile is as it was.
  virtual bool FoldInto(size_t index, Tile& tile) const = 0;

  /// Whether the pose is too uncertain for the scan to add much.
  virtual bool too_uncertain() const = 0;

  /// Becomes the `first_drive` of the tiles that the scan is the first to see.
  uint64_t drive = 0;
  bool erases = false;  ///< Whether it may leave a tile with nothing observed, which then goes.
};

/// A mapping method with its settings.
class Mapper {
 public:
  virtual ~Mapper() = default;

  /// `scan` must have passed CheckScan(). The evidence must not outlive this mapper.
  std::unique_ptr<Evidence> Examine(const Scan& scan) const {
    return HasMotion(scan) ? ExamineStill(UndoMotion(scan)) : ExamineStill(scan);
  }

  /// False only if the scan would change none of these tiles. It costs far less than Examine().
  virtual bool MayTouch(const Scan& /*scan*/, const TileProximity& /*tiles*/) const { return true; }

 private:
  /// For a scan without a sweep.
  virtual std::unique_ptr<Evidence> ExamineStill(const Scan& scan) const = 0;
};

std::unique_ptr<const Mapper> MakeMapper(const MapSettings& settings);

}  // namespace warpmap
