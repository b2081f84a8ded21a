#pragma once

// What the viewer shows of one map. Each page only reads.

#include "server/web/page.h"
#include "server/web/trajectories.h"

namespace warpmap::web {

/// The fields that the list of maps has of each.
Json OutlineOf(const MapInfo& map);

/// All that is small and changes often. Its `*_key` fields change when that page does.
Json StateOf(const HostedMap& map);

Result<Page> ProbePage(const MapView& view, const Request& request);

/// At most about `size` pixels along its longer side, however large the region.
Result<Page> ImagePage(const MapView& view, const Request& request);

Page MarksPage(const MapView& view);
Page RoutesPage(const Trajectories& trajectories);

/// The beginning of a drive as reported: its route and its hits, in the frame of its first pose.
Result<Page> DrivePage(const HostedMap& map, const Request& request);

/// So that the legend cannot differ from the pictures.
Page PalettesPage();

}  // namespace warpmap::web
