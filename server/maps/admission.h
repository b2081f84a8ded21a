#pragma once

#include <warpmap/result.h>
#include <warpmap/scan.h>

#include <map>
#include <vector>

#include "common/validation.h"
#include "server/mapping/fold.h"
#include "server/maps/map_limits.h"
#include "server/maps/tile_history.h"
#include "server/store/journal.h"

namespace warpmap {

ScanAck Rejection(const std::string& source, uint64_t seq, const Fault& fault);

/// The verdict on a batch of valid scans, before anything is stored.
struct Admission {
  std::vector<ScanAck> acks;  ///< One for each scan, all but its version.
  // For the accepted scans alone:
  std::vector<JournalEntry> entries;
  std::map<uint64_t, Drive> drives;
  std::map<std::string, SourceProgress> progress;
  // For those of them that are not folded yet:
  EvidenceList evidence;
  std::vector<uint64_t> positions;

  /// Inside Journal::Change(). It may run beside FoldRestInto().
  Status StoreIn(Journal& journal) const;
  void FoldRestInto(TileHistory& history);
};

/// Tells new scans from duplicates, name conflicts, and those that would take the map over a limit,
/// and decides which are held. It folds as many into `history` as those decisions need.
Result<Admission> Admit(std::vector<Scan> scans, Journal& journal, const MapSettings& settings,
                        const Mapper& mapper, TileHistory& history, const MapLimits& limits);

}  // namespace warpmap
