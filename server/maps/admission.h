#pragma once

#include <warpmap/result.h>
#include <warpmap/scan.h>

#include <vector>

#include "common/validation.h"
#include "server/mapping/fold.h"
#include "server/maps/map_limits.h"
#include "server/store/journal.h"

namespace warpmap {

ScanAck Rejection(const std::string& source, uint64_t seq, const Fault& fault);

/// The verdict on a batch of valid scans, before anything is stored.
struct Admission {
  std::vector<ScanAck> acks;  ///< One for each scan, all but its version.
  // For the accepted scans alone, in order:
  std::vector<JournalEntry> entries;
  EvidenceList evidence;
};

/// Tells new scans from duplicates, name conflicts, and those that would take the map over a limit.
Result<Admission> Admit(std::vector<Scan> scans, Journal& journal, const Mapper& mapper,
                        const TileMap& tiles, const MapLimits& limits);

}  // namespace warpmap
