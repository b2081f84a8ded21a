#pragma once

#include <span>

#include "server/align/error_model.h"
#include "server/align/geometry.h"

namespace warpmap::align {

/// One keyframe of a source, as reported and as the scans place it.
struct Observation {
  Reported reported{};
  Pose solved{};
  std::optional<Belief> step{};  ///< From the one before, where scans alone settle that.
  /// An observation long before, which sees the same place and is matched with it.
  std::optional<size_t> revisits{};
};

struct Diagnosis {
  ErrorModel model;
  SourceError found;
  double found_over_stated = 0;
};

/// Works out the kind and size of a source's errors. What `declared` states is taken as it is.
Diagnosis Diagnose(std::span<const Observation> observations, const SourceError& declared);

}  // namespace warpmap::align
