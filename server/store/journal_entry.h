#pragma once

#include <variant>

#include "server/store/scan_record.h"

namespace warpmap {

/// What a journal holds at one position. server/maps/entry_fold.h says what it does to the tiles.
struct JournalEntry {
  /// What an edit leaves of an entry that it removes. It is never stored.
  struct Removed {};

  uint64_t position = 0;
  std::variant<Removed, StoredScan> content{};

  /// Null if it is no scan.
  StoredScan* scan() { return std::get_if<StoredScan>(&content); }
  const StoredScan* scan() const { return std::get_if<StoredScan>(&content); }
};

}  // namespace warpmap
