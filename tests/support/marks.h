#pragma once

#include <warpmap/mark.h>

namespace warpmap::test {

inline Mark BoxMark(MarkKind kind, const Point& min, const Point& max, std::string label = "") {
  return {kind, {min, {max.x, min.y}, max, {min.x, max.y}}, std::move(label)};
}

}  // namespace warpmap::test
