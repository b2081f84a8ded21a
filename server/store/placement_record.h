#pragma once

#include "server/store/journal_entry.h"

// A scan's later poses. They change often and its ranges never, so they are a small record of their
// own.
namespace warpmap {

/// The sealed layout of docs/storage.md. The change must not be a removal.
std::string EncodePlacement(uint64_t position, const ScanChange& change);

/// `content` is empty if the scan has no later poses. Returns false if it is damaged.
bool ApplyPlacement(uint64_t position, std::string_view content, StoredScan& stored);

}  // namespace warpmap
