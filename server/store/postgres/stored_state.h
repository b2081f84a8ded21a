#pragma once

#include "server/store/journal_state.h"
#include "server/store/postgres/session.h"

// A JournalState in the tables `maps` and `records`. Both functions are for inside a transaction.
namespace warpmap::postgres {

/// Nothing if it is damaged.
Result<std::optional<JournalState>> LoadStoredState(Session& session, uint64_t map,
                                                    uint64_t& bytes);

/// Queues what differs from `before`, and counts the commit. `bytes` gets the size of the map's
/// scans.
void SendStoredState(Session& session, uint64_t map, const JournalState& now,
                     const JournalState& before, uint64_t& bytes);

/// Every map that has a name, as far as its head and its settings tell.
Result<std::vector<MapInfo>> ListStoredMaps(Session& session);

}  // namespace warpmap::postgres
