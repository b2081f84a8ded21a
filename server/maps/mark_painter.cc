#include "server/maps/mark_painter.h"

namespace warpmap {

void MarkPainter::Paint(MapView& view) {
  const MarkState& marks = view.journal.marks;
  if (marks.changes() != mark_changes_ || view.settings.resolution != settings_.resolution ||
      view.settings.softness != settings_.softness) {
    const auto cells_of = [&](MarkKind kind) {
      CellMasks cells;
      for (const auto& [key, stored] : marks.all()) {
        if (stored.mark.kind == kind)
          AddPolygon(stored.mark.polygon, view.settings.resolution, cells);
      }
      return cells;
    };
    walls_.SetCells(cells_of(MarkKind::kWall), view.settings);
    zones_.SetCells(cells_of(MarkKind::kKeepOut), view.settings);
    mark_changes_ = marks.changes();
    settings_ = {view.settings.resolution, view.settings.softness};
  }
  view.with_walls = walls_.PaintOver(view.tiles);
  view.with_all_marks = zones_.PaintOver(view.TilesWith(MarksShown::kWalls));
}

}  // namespace warpmap
