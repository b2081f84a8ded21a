#pragma once

#include <cstdint>

namespace warpmap {

/// std::floor() is a library call on the oldest x86-64, which the portable build is for.
inline int64_t FloorToInteger(double value) {
  const auto truncated = static_cast<int64_t>(value);
  return truncated - (value < static_cast<double>(truncated) ? 1 : 0);
}

}  // namespace warpmap
