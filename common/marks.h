#pragma once

#include <warpmap/mark.h>
#include <warpmap/result.h>

#include <string_view>

namespace warpmap {

inline constexpr size_t kMostMarkCorners = 1000;
inline constexpr size_t kLongestLabel = 128;  ///< Bytes.

/// "wall", "keep-out" or "forget".
std::string_view NameOf(MarkKind kind);
Result<MarkKind> ParseMarkKind(std::string_view name);

/// What holds for a mark in any map.
Status CheckMark(const Mark& mark);

}  // namespace warpmap
