#pragma once

#include <cstdint>
#include <string>

namespace warpmap {

/// A source's retired scans with seqs in a row, and the span of their stamps.
struct RetiredRun {
  std::string source;
  uint64_t first_seq = 0;
  uint64_t last_seq = 0;
  double first_stamp = 0;
  double last_stamp = 0;
};

}  // namespace warpmap
