#include "server/mapping/paper/tiled_samples.h"

#include <algorithm>
#include <cmath>

namespace warpmap {

std::span<gp::Sample> TiledSamples::Gather(size_t index, std::span<gp::Sample> buffer) const {
  const TileOffset origin = OffsetIn(tiles()[index], origin_x_, origin_y_);
  std::span<const uint32_t> members = members_.Members(index);
  std::vector<uint32_t> nearest;
  if (members.size() > buffer.size()) {
    const auto rank = [&](uint32_t i) {
      constexpr float kMiddle = (kTileSide - 1) / 2.0F;
      const float distance = std::max(std::abs(samples_[i].x + origin.x - kMiddle),
                                      std::abs(samples_[i].y + origin.y - kMiddle));
      return std::pair(distance, i);
    };
    nearest.resize(buffer.size());
    std::partial_sort_copy(members.begin(), members.end(), nearest.begin(), nearest.end(),
                           [&](uint32_t a, uint32_t b) { return rank(a) < rank(b); });
    members = nearest;
  }
  for (size_t i = 0; i < members.size(); ++i) {
    buffer[i] = samples_[members[i]];
    buffer[i].x += origin.x;
    buffer[i].y += origin.y;
  }
  return buffer.first(members.size());
}

}  // namespace warpmap
