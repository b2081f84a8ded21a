#include "server/align/place_index.h"

#include <algorithm>

#include "server/align/planar.h"

namespace warpmap::align {
namespace {

constexpr double kSeenSquare = 1;
constexpr double kStandingSquare = 2;
constexpr size_t kStanding = 4;
constexpr size_t kMostKeysAtAPlace = 40;

int64_t SquareAt(double metres, double side) {
  return static_cast<int64_t>(std::floor(std::clamp(metres / side, -1e15, 1e15)));
}

}  // namespace

void PlaceIndex::Put(size_t key, const Outline& outline, const Pose& pose) {
  if (key == entries_.size()) {
    entries_.emplace_back();
  } else if (Within(entries_[key].pose, pose, 0.25, 0.04)) {
    return;
  }
  Entry& entry = entries_[key];
  for (const Place& place : entry.places) std::erase(keys_at_[place], key);

  std::vector<Place> places = {
      {SquareAt(pose.x, kStandingSquare), SquareAt(pose.y, kStandingSquare), kStanding}};
  const Placement turn({0, 0, pose.yaw});
  for (const Surfel& own : outline.surfels()) {
    const Surfel surfel = turn(own);
    places.emplace_back(SquareAt(pose.x + surfel.x, kSeenSquare),
                        SquareAt(pose.y + surfel.y, kSeenSquare), Facing(surfel));
  }
  std::ranges::sort(places);
  entry = {pose, {places.begin(), std::unique(places.begin(), places.end())}};
  for (const Place& place : entry.places) {
    std::vector<size_t>& keys = keys_at_[place];
    keys.insert(std::ranges::upper_bound(keys, key), key);
    // Which one goes varies with the key, so that every visit leaves a few.
    if (keys.size() > kMostKeysAtAPlace) {
      keys.erase(keys.begin() + static_cast<ptrdiff_t>(4 + key * 7 % (kMostKeysAtAPlace - 8)));
    }
  }
}

std::vector<PlaceIndex::Sharer> PlaceIndex::Sharing(size_t key) const {
  const std::vector<Place>& places = entries_[key].places;
  absl::flat_hash_map<size_t, int> counts;
  counts.reserve(4 * kMostKeysAtAPlace);
  for (const Place& place : places) {
    if (std::get<2>(place) == kStanding) continue;
    for (const size_t other : keys_at_.at(place)) ++counts[other];
  }
  std::vector<Sharer> sharers;
  for (const auto& [other, count] : counts) {
    if (other == key || count < 3) continue;
    sharers.push_back({other, count / static_cast<double>(places.size() - 1)});
  }
  std::ranges::sort(sharers, {}, [](const Sharer& s) { return std::pair(-s.share, s.key); });
  return sharers;
}

std::vector<size_t> PlaceIndex::Near(const Pose& pose, double radius) const {
  std::vector<size_t> near;
  const auto square = [](double metres) { return SquareAt(metres, kStandingSquare); };
  for (int64_t x = square(pose.x - radius); x <= square(pose.x + radius); ++x) {
    for (int64_t y = square(pose.y - radius); y <= square(pose.y + radius); ++y) {
      const auto found = keys_at_.find(Place(x, y, kStanding));
      if (found == keys_at_.end()) continue;
      near.insert(near.end(), found->second.begin(), found->second.end());
    }
  }
  std::ranges::sort(near);
  return near;
}

}  // namespace warpmap::align
