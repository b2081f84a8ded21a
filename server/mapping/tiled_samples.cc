#include "server/mapping/tiled_samples.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace warpmap {
namespace {

/// The first and last tile along one axis with a cell centre within `reach` of `position`.
std::pair<int32_t, int32_t> TilesReached(double position, float reach) {
  return {static_cast<int32_t>((FloorToInteger(position - reach - 0.5) + 1) >> kTileShift),
          static_cast<int32_t>(FloorToInteger(position + reach - 0.5) >> kTileShift)};
}

/// Samples in a row that reach a tile. Neighbours mostly reach the same ones, so sorting such runs
/// costs a fraction of sorting the samples.
struct Membership {
  TileKey tile;
  uint32_t first;
  uint32_t end;
};

/// A stable counting sort by one coordinate. Its range is at most the scan's width in tiles.
void SortBy(int32_t TileKey::*axis, std::span<const Membership> in, std::span<Membership> out) {
  int32_t least = INT32_MAX;
  int32_t most = INT32_MIN;
  for (const Membership& entry : in) {
    least = std::min(least, entry.tile.*axis);
    most = std::max(most, entry.tile.*axis);
  }
  std::vector<uint32_t> starts(static_cast<size_t>(most - least) + 2);
  for (const Membership& entry : in) ++starts[entry.tile.*axis - least + 1];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  for (const Membership& entry : in) out[starts[entry.tile.*axis - least]++] = entry;
}

}  // namespace

TiledSamples::TiledSamples(double origin_x, double origin_y, std::vector<gp::Sample> samples,
                           std::span<const Reach> reaches)
    : origin_x_(origin_x), origin_y_(origin_y), samples_(std::move(samples)) {
  std::vector<Membership> entries;
  entries.reserve(2 * samples_.size());
  const auto box_of = [&](uint32_t i) {
    return std::pair(TilesReached(origin_x + samples_[i].x, reaches[i].x),
                     TilesReached(origin_y + samples_[i].y, reaches[i].y));
  };
  std::vector<decltype(box_of(0))> boxes(samples_.size());
  for (uint32_t i = 0; i < boxes.size(); ++i) boxes[i] = box_of(i);
  size_t members = 0;
  for (uint32_t first = 0, end = 0; first < boxes.size(); first = end) {
    while (end < boxes.size() && boxes[end] == boxes[first]) ++end;
    const auto [columns, rows] = boxes[first];
    for (int32_t x = columns.first; x <= columns.second; ++x) {
      for (int32_t y = rows.first; y <= rows.second; ++y) {
        entries.push_back({{x, y}, first, end});
        members += end - first;
      }
    }
  }
  if (entries.empty()) return;
  std::vector<Membership> by_row(entries.size());
  SortBy(&TileKey::y, entries, by_row);
  SortBy(&TileKey::x, by_row, entries);
  members_.resize(members);
  tiles_.reserve(entries.size());
  starts_.reserve(entries.size() + 1);
  uint32_t next = 0;
  for (const Membership& entry : entries) {
    if (tiles_.empty() || entry.tile != tiles_.back()) {
      tiles_.push_back(entry.tile);
      starts_.push_back(next);
    }
    for (uint32_t sample = entry.first; sample < entry.end; ++sample) members_[next++] = sample;
  }
  starts_.push_back(next);
}

std::span<gp::Sample> TiledSamples::Gather(size_t index, std::span<gp::Sample> buffer) const {
  const TileOffset origin = OffsetIn(tiles_[index], origin_x_, origin_y_);
  std::span<const uint32_t> members = Members(index);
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
