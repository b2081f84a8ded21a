#pragma once

// What users ask for, as edits. Nothing is changed here.

#include <warpmap/edit.h>
#include <warpmap/prior_map.h>

#include "server/maps/edit_lock.h"

namespace warpmap {

Result<Edit> PlanCorrection(std::span<const Correction> corrections, const EditTurn& turn,
                            const ScanLimits& limits);
Result<Edit> PlanRemoval(const Removal& removal, const EditTurn& turn);
Result<Edit> PlanRebuild(const SettingValues& changes, const EditTurn& turn);
Result<Edit> PlanImport(const PriorMap& prior, const EditTurn& turn, const MapLimits& limits);

}  // namespace warpmap
