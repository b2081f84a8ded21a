#pragma once

#include <warpmap/mark.h>

#include "common/support/shared_map.h"

namespace warpmap {

struct StoredMark {
  Mark mark;
  uint64_t position = 0;  ///< Of a forget that is an entry of the journal; else 0.

  bool operator==(const StoredMark&) const = default;
};

/// A journal's marks. Copies share what neither has changed.
class MarkState {
 public:
  /// Null if there is none. It lasts until the next change.
  const StoredMark* Find(uint64_t id) const { return marks_.Find(KeyOf(id)); }

  /// Adds or replaces one.
  void Set(const StoredMark& stored);
  void Remove(uint64_t id);

  /// By rising id.
  const SharedMap<StoredMark>& all() const { return marks_; }
  /// Those that are entries, by rising position.
  const SharedMap<StoredMark>& entries() const { return entries_; }

  /// How often one has been added or removed.
  uint64_t changes() const { return last_id + removed; }
  /// Whether each id that was given out is accounted for, and entries follow the order of their
  /// ids.
  bool IsWhole() const;

  uint64_t last_id = 0;
  uint64_t removed = 0;

 private:
  static std::string KeyOf(uint64_t id);

  SharedMap<StoredMark> marks_;
  SharedMap<StoredMark> entries_;
};

}  // namespace warpmap
