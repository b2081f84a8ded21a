#pragma once

#include <warpmap/result.h>
#include <warpmap/scan.h>

#include <span>
#include <string>
#include <vector>

#include "server/mapping/map_settings.h"

namespace warpmap {

/// How many scans learning looks at. Of more, it takes so many at even steps.
inline constexpr size_t kLearningScans = 6;

struct Learned {
  MapSettings settings;
  std::vector<std::string> report;  ///< A line for each warp that was tried.
};

/// Learns the hyperparameters of one of the paper's methods by minimising the NLML. A warped method
/// tries several warps, unless told not to, and keeps the best at predicting left-out samples.
Result<Learned> LearnSettings(const MapSettings& start, std::span<const Scan> scans);

}  // namespace warpmap
