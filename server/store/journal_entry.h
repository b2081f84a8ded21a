#pragma once

#include <warpmap/mark.h>

#include <variant>

#include "server/store/scan_record.h"

namespace warpmap {

/// What a journal holds at one position. server/maps/entry_fold.h says what it does to the tiles.
struct JournalEntry {
  /// What an edit leaves of an entry that it removes. It is never stored.
  struct Removed {};

  uint64_t position = 0;
  std::variant<Removed, StoredScan, Mark> content{};  ///< A mark here is a forget.

  /// Null if it is no scan.
  StoredScan* scan() { return std::get_if<StoredScan>(&content); }
  const StoredScan* scan() const { return std::get_if<StoredScan>(&content); }
  const Mark* forget() const { return std::get_if<Mark>(&content); }
};

/// What becomes of one stored scan.
struct ScanChange {
  /// The change that leaves a scan as it is.
  static ScanChange None(const StoredScan& stored) {
    return {stored.scan.source,  stored.drive,
            stored.held,         UncertainPose{stored.scan.pose, stored.scan.covariance},
            stored.aligned,      stored.held,
            stored.is_unverified};
  }

  std::string source;
  uint64_t drive = 0;
  bool was_held = false;

  std::optional<UncertainPose> reported{};  ///< Absent removes it.
  std::optional<UncertainPose> aligned{};
  bool held = false;
  bool is_unverified = false;

  /// It must not be a removal.
  void ApplyTo(StoredScan& stored) const {
    stored.scan.pose = reported->pose;
    stored.scan.covariance = reported->covariance;
    stored.aligned = aligned;
    stored.held = held;
    stored.is_unverified = is_unverified;
  }
};

}  // namespace warpmap
