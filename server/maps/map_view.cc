#include "server/maps/map_view.h"

#include "server/grid/region_query.h"
#include "server/maps/carry_forward.h"

namespace warpmap {

MapInfo MapView::Info() const {
  MapInfo info = {.name = name,
                  .version = version(),
                  .scans = journal.scans,
                  .resolution = settings.resolution,
                  .method = std::string(MethodName(settings.method)),
                  .tiles = tiles.size(),
                  .bounds = ObservedBounds(TilesWith(MarksShown::kWalls), settings.resolution),
                  .settings = ToValues(settings),
                  .retired_scans = journal.base.retired_scans,
                  .identity = journal.identity,
                  .marks = journal.marks.all().size(),
                  .mark_changes = journal.marks.changes()};
  for (const auto& [source_name, source] : journal.sources) {
    info.sources.push_back(source);
    info.sources.back().timing = journal.drives.sources.Get(source_name).timing;
    if (const Drive* drive = journal.drives.NewestOf(source_name)) {
      const AlignedSource aligned = journal.alignment.sources.Get(source_name);
      info.sources.back().correction = PresentCorrection(aligned, *drive);
      if (aligned.drive == drive->id) info.sources.back().frame_deviation = aligned.frame_deviation;
    }
  }
  info.held_scans = journal.drives.held_scans();
  std::vector<DriveInfo> drives;
  for (const auto& [key, drive] : journal.drives.all()) {
    if (drive.standing != DriveStanding::kPlaced) drives.push_back(drive.Info());
  }
  info.unplaced_drives = NewestOfEachStanding(drives);
  return info;
}

}  // namespace warpmap
