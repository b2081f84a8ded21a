#pragma once

#include <array>
#include <string_view>

#include "server/service/grant.h"

namespace warpmap::rpc {

struct Method {
  std::string_view name;
  Right right;
  bool is_stream = false;  ///< It counts towards `limits.max_streams`.
};

/// What each call needs. One that is missing here is refused to everyone.
inline constexpr auto kMethods = std::to_array<Method>({
    {"QueryPoints", Right::kRead},
    {"StreamPoints", Right::kRead, true},
    {"QueryRegion", Right::kRead, true},
    {"WatchRegion", Right::kRead, true},
    {"Locate", Right::kRead, true},
    {"CheckPaths", Right::kRead},
    {"FindObstacles", Right::kRead},
    {"FindFrontiers", Right::kRead},
    {"QueryDistances", Right::kRead},
    {"QueryDistanceRegion", Right::kRead, true},
    {"CastRays", Right::kRead},
    {"ScoreViews", Right::kRead},
    {"GetNextSeq", Right::kRead},
    {"ListScans", Right::kRead, true},
    {"GetMapInfo", Right::kRead},
    {"ListMaps", Right::kRead},
    {"ListMarks", Right::kRead},
    {"DiffMaps", Right::kRead, true},
    {"BackupMap", Right::kRead, true},
    {"StreamScans", Right::kSendScans, true},
    {"CorrectPoses", Right::kEditScans, true},
    {"RemoveScans", Right::kEditScans, true},
    {"PlaceDrive", Right::kEditScans},
    {"Align", Right::kEditMap, true},
    {"UndoAlignment", Right::kEditMap},
    {"RebuildMap", Right::kEditMap},
    {"RetireScans", Right::kEditMap},
    {"AddMark", Right::kEditMap},
    {"RemoveMark", Right::kEditMap},
    {"CreateMap", Right::kManageMaps},
    {"DeleteMap", Right::kManageMaps},
    {"ImportMap", Right::kManageMaps, true},
    {"RestoreMap", Right::kManageMaps, true},
});

}  // namespace warpmap::rpc
