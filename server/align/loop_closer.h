#pragma once

#include "server/align/key_graph.h"
#include "server/align/search.h"

namespace warpmap::align {

/// Ties each new key of one source to the earlier keys that see the same place.
class LoopCloser {
 public:
  explicit LoopCloser(KeyGraph& graph) : graph_(graph) {}

  /// `key` is the graph's newest. Solves for the poses that this changes. For `tolerated`, see
  /// Expectation.
  void Settle(size_t key, double tolerated);

  /// Searches the whole map for where these keys lie, as far as they are lost. For keys that were
  /// made before the others saw their ground.
  void Recover(std::span<const size_t> keys);

 private:
  /// An earlier key near which the new one may be, and where to look, in that key's frame.
  struct Lead {
    size_t anchor;
    Window window;
    Belief prior;
  };
  struct Closure {
    size_t anchor;
    size_t key;
    Belief belief;
  };

  std::vector<Lead> LeadsNearBy(size_t key) const;
  std::vector<Lead> LeadsAnywhere(size_t key) const;
  std::optional<Closure> Search(size_t key, std::span<const Lead> leads) const;
  bool IsConfirmed(const Closure& closure);
  void Close(const Closure& closure);
  void LinkToTightSharers(size_t key);

  KeyGraph& graph_;
  std::optional<Closure> unconfirmed_;
  double tolerated_ = 0;
  size_t keys_seen_ = 0;
  size_t keys_lost_ = 0;
  size_t next_wide_search_ = 0;  ///< In keys lost.
};

}  // namespace warpmap::align
