#include "server/align/place_index.h"

#include <algorithm>

#include "server/align/geometry.h"

namespace warpmap::align {
namespace {

constexpr uint32_t kStanding = 4;  ///< No facing has this number.

int64_t SquareAt(double metres, double side) {
  return static_cast<int64_t>(std::floor(std::clamp(metres / side, -1e15, 1e15)));
}

}  // namespace

void PlaceIndex::Put(size_t keyframe, const match::Outline& outline, size_t space,
                     const Pose& pose) {
  if (keyframe == entries_.size()) {
    entries_.emplace_back();
  } else if (entries_[keyframe].space == space &&
             Within(entries_[keyframe].pose, pose, kPlaces.moved)) {
    return;
  }
  Entry& entry = entries_[keyframe];
  for (const Place& place : entry.places) std::erase(keyframes_at_[place], keyframe);

  std::vector<Place> places = {{SquareAt(pose.x, kPlaces.standing_square),
                                SquareAt(pose.y, kPlaces.standing_square), kStanding, space}};
  const match::Placement turn({0, 0, pose.yaw});
  for (const match::Surfel& own : outline.surfels()) {
    const match::Surfel surfel = turn(own);
    places.emplace_back(SquareAt(pose.x + surfel.x, kPlaces.seen_square),
                        SquareAt(pose.y + surfel.y, kPlaces.seen_square), match::Facing(surfel),
                        space);
  }
  std::ranges::sort(places);
  entry = {space, pose, {places.begin(), std::unique(places.begin(), places.end())}};
  for (const Place& place : entry.places) {
    std::vector<size_t>& keyframes = keyframes_at_[place];
    keyframes.insert(std::ranges::upper_bound(keyframes, keyframe), keyframe);
    // Which one goes varies with the keyframe, so that every visit leaves a few.
    if (keyframes.size() > kPlaces.most_keyframes) {
      const size_t middle = keyframe * 7 % (kPlaces.most_keyframes - 2 * kPlaces.always_kept);
      keyframes.erase(keyframes.begin() + static_cast<ptrdiff_t>(kPlaces.always_kept + middle));
    }
  }
}

std::vector<PlaceIndex::Sharer> PlaceIndex::Sharing(size_t keyframe) const {
  const std::vector<Place>& places = entries_[keyframe].places;
  absl::flat_hash_map<size_t, int> counts;
  counts.reserve(4 * kPlaces.most_keyframes);
  for (const Place& place : places) {
    if (std::get<2>(place) == kStanding) continue;
    for (const size_t other : keyframes_at_.at(place)) ++counts[other];
  }
  std::vector<Sharer> sharers;
  for (const auto& [other, count] : counts) {
    if (other == keyframe || count < kPlaces.least_shared) continue;
    sharers.push_back({other, count / static_cast<double>(places.size() - 1)});
  }
  std::ranges::sort(sharers, {}, [](const Sharer& s) { return std::pair(-s.share, s.keyframe); });
  return sharers;
}

std::vector<size_t> PlaceIndex::Near(size_t space, const Pose& pose, double radius) const {
  std::vector<size_t> near;
  const auto square = [](double metres) { return SquareAt(metres, kPlaces.standing_square); };
  for (int64_t x = square(pose.x - radius); x <= square(pose.x + radius); ++x) {
    for (int64_t y = square(pose.y - radius); y <= square(pose.y + radius); ++y) {
      const auto found = keyframes_at_.find(Place(x, y, kStanding, space));
      if (found == keyframes_at_.end()) continue;
      near.insert(near.end(), found->second.begin(), found->second.end());
    }
  }
  std::ranges::sort(near);
  return near;
}

}  // namespace warpmap::align
