#pragma once

#include "server/maps/edit.h"
#include "server/maps/edit_lock.h"

// Edits that decide where whole drives are. Nothing is changed here.
namespace warpmap {

/// Puts a drive so that it began at `start`, or without one where it says. An `id` of 0 stands for
/// the source's newest.
Result<Edit> PlanPlacing(const std::string& source, uint64_t id, const std::optional<Pose>& start,
                         const EditTurn& turn, const ScanLimits& limits);

/// Takes the earlier scans of drives that were held under way out of the map, and puts those of
/// released drives in.
Result<Edit> PlanSettling(const EditTurn& turn, const ScanLimits& limits);

/// Drops every pose and decision that aligning has made. What was placed by hand stays.
Result<Edit> PlanUndoOfAlignment(const EditTurn& turn, const ScanLimits& limits);

}  // namespace warpmap
