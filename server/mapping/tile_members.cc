#include "server/mapping/tile_members.h"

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

/// The first and last tile that a sample reaches.
struct Box {
  TileKey min;
  TileKey max;

  bool operator==(const Box&) const = default;
};

/// A stable counting sort by one coordinate. Its range is at most the scan's width in tiles.
void SortBy(int32_t TileKey::*axis, const Box& all, std::span<const Membership> in,
            std::span<Membership> out) {
  const int32_t least = all.min.*axis;
  std::vector<uint32_t> starts(static_cast<size_t>(all.max.*axis - least) + 2);
  for (const Membership& entry : in) ++starts[entry.tile.*axis - least + 1];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  for (const Membership& entry : in) out[starts[entry.tile.*axis - least]++] = entry;
}

/// By their tiles, and then by their samples.
std::vector<Membership> SortedMemberships(std::span<const Box> boxes) {
  if (boxes.empty()) return {};
  std::vector<Membership> entries;
  entries.reserve(3 * boxes.size());
  Box all = boxes[0];
  for (uint32_t first = 0, end = 0; first < boxes.size(); first = end) {
    const Box& box = boxes[first];
    while (end < boxes.size() && boxes[end] == box) ++end;
    all = {{std::min(all.min.x, box.min.x), std::min(all.min.y, box.min.y)},
           {std::max(all.max.x, box.max.x), std::max(all.max.y, box.max.y)}};
    for (int32_t x = box.min.x; x <= box.max.x; ++x) {
      for (int32_t y = box.min.y; y <= box.max.y; ++y) entries.push_back({{x, y}, first, end});
    }
  }
  std::vector<Membership> by_row(entries.size());
  SortBy(&TileKey::y, all, entries, by_row);
  SortBy(&TileKey::x, all, by_row, entries);
  return entries;
}

/// Orders as the key does, in one comparison.
int64_t Rank(TileKey key) { return key.x * (int64_t{1} << 32) + key.y; }

}  // namespace

TileMembers::TileMembers(double origin_x, double origin_y, std::span<const gp::Sample> samples,
                         std::span<const Reach> reaches, std::span<const TileKey> others) {
  std::vector<Box> boxes(samples.size());
  size_t members = 0;
  for (size_t i = 0; i < boxes.size(); ++i) {
    const auto [left, right] = TilesReached(origin_x + samples[i].x, reaches[i].x);
    const auto [bottom, top] = TilesReached(origin_y + samples[i].y, reaches[i].y);
    boxes[i] = {{left, bottom}, {right, top}};
    members += static_cast<size_t>(right + 1 - left) * static_cast<size_t>(top + 1 - bottom);
  }
  const std::vector<Membership> entries = SortedMemberships(boxes);
  members_.resize(members);
  tiles_.reserve(entries.size() + others.size());
  starts_.reserve(entries.size() + others.size() + 1);
  uint32_t next = 0;
  int64_t listed = INT64_MIN;
  const auto list = [&](TileKey tile) {
    if (std::exchange(listed, Rank(tile)) == Rank(tile)) return;
    tiles_.push_back(tile);
    starts_.push_back(next);
  };
  auto other = others.begin();
  for (const Membership& entry : entries) {
    while (other != others.end() && Rank(*other) <= Rank(entry.tile)) list(*other++);
    list(entry.tile);
    for (uint32_t sample = entry.first; sample < entry.end; ++sample) members_[next++] = sample;
  }
  std::for_each(other, others.end(), list);
  starts_.push_back(next);
}

}  // namespace warpmap
