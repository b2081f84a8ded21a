#pragma once

#include "server/store/postgres/session.h"

namespace warpmap::postgres {

inline constexpr uint64_t kSchemaVersion = 1;

/// Creates the schema `warpmap` of docs/postgresql.md unless it is there, and refuses another
/// version.
Status PrepareSchema(Session& session, const Address& address);

/// Queues the same check, for a server that has run since before an upgrade.
void SendSchemaCheck(Session& session, const Address& address);

}  // namespace warpmap::postgres
