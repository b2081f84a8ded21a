#pragma once

#include <algorithm>
#include <vector>

namespace warpmap::match {

/// At most so many of the items, in their order, from the first on.
template <typename Items>
auto EvenlySpaced(const Items& items, size_t most) {
  std::vector<typename Items::value_type> chosen(std::min(items.size(), most));
  for (size_t i = 0; i < chosen.size(); ++i) chosen[i] = items[i * items.size() / chosen.size()];
  return chosen;
}

}  // namespace warpmap::match
