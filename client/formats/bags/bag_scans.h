#pragma once

#include "client/formats/recording.h"

namespace warpmap::formats::bags {

/// A bag's scans, placed by tf. Reads the bag twice, and holds only its poses in memory.
Status ReadBagScans(Input& input, const ReadOptions& options, const ScanSink& sink);

}  // namespace warpmap::formats::bags
