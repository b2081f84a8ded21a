#include "server/align/motion_sieve.h"

#include <algorithm>

namespace warpmap::align {

using match::Surfel;

void MotionSieve::Add(size_t keyframe) {
  const Keyframe& added = graph_.keyframe(keyframe);
  if (added.arrival == Arrival::kBreak) recent_.clear();
  Recent newest = {keyframe, added.outline, std::vector<Votes>(added.outline.surfels().size())};
  const std::vector<size_t> tight = graph_.TightAround(keyframe, kSieve.tight_keyframes);
  for (Recent& earlier : recent_) {
    const bool is_tight = std::ranges::find(tight, earlier.keyframe) != tight.end();
    Vote(earlier, newest, is_tight);
    Vote(newest, earlier, is_tight);
  }
  const size_t moved = Moved(newest) + (recent_.empty() ? 0 : Moved(recent_.back()));
  quiet_keyframes_ = moved < kSieve.person_surfels ? quiet_keyframes_ + 1 : 0;
  const int least_seen = quiet_keyframes_ > kSieve.quiet_keyframes ? 0 : 1;
  for (const Recent& earlier : recent_) Sift(earlier, least_seen);
  // In a crowd, one person often stands where another did, and nothing has seen through that yet.
  Sift(newest, moved < kSieve.crowd_surfels ? least_seen : kSieve.seen_in_crowd);
  recent_.push_back(std::move(newest));
  if (recent_.size() > kSieve.keyframes) recent_.pop_front();
}

size_t MotionSieve::Moved(const Recent& recent) {
  return std::ranges::count_if(recent.votes,
                               [](const Votes& votes) { return votes.seen_through > votes.seen; });
}

void MotionSieve::Vote(Recent& on, const Recent& witness, bool is_tight) const {
  const Pose step = graph_.Step(witness.keyframe, on.keyframe);
  // From one spot, a person who keeps pace with the robot seems to stay.
  const bool has_moved = Distance(step, Pose{}) > kSieve.least_baseline;
  const match::Placement place(step);
  for (size_t i = 0; i < on.votes.size(); ++i) {
    const Surfel surfel = place(on.outline.surfels()[i]);
    if (witness.outline.HasSurfelAt(surfel, kSieve.same_place)) {
      if (has_moved) ++on.votes[i].seen;
    } else if ((is_tight || surfel.may_move) && witness.outline.SeesThrough(surfel, on.outline)) {
      ++on.votes[i].seen_through;
    }
  }
}

void MotionSieve::Sift(const Recent& recent, int least_seen) {
  std::vector<Surfel> kept;
  for (size_t i = 0; i < recent.votes.size(); ++i) {
    const auto [seen, seen_through] = recent.votes[i];
    if (seen_through > seen) continue;
    kept.push_back(recent.outline.surfels()[i]);
    if (seen >= least_seen + kSieve.seen_per_seen_through * seen_through)
      kept.back().may_move = false;
  }
  if (!std::ranges::equal(kept, graph_.keyframe(recent.keyframe).outline.surfels()))
    graph_.SetOutline(recent.keyframe, recent.outline.With(std::move(kept)));
}

}  // namespace warpmap::align
