#pragma once

#include "server/grid/overlay.h"
#include "server/maps/map_view.h"

namespace warpmap {

/// Gives each version of a map its tiles with the walls and the keep-out zones. The fold never sees
/// those, so removing one leaves no trace. For one thread at a time.
class MarkPainter {
 public:
  /// The view must have its tiles, settings and journal.
  void Paint(MapView& view);

 private:
  Overlay walls_;
  Overlay zones_;
  uint64_t mark_changes_ = 0;  ///< With the settings, what the overlays were made from.
  GridSettings settings_;
};

}  // namespace warpmap
