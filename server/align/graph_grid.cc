#include "server/align/graph_grid.h"

#include <algorithm>

#include "common/support/floor.h"

namespace warpmap::align {

using match::CellGrid;

const CellGrid& GraphGrid::Present() {
  const auto is_stale = [&](const std::pair<size_t, Pose>& drawn) {
    return !shows_(drawn.first) ||
           !Within(drawn.second, graph_.pose(drawn.first), kGraphGrid.moved);
  };
  if (is_considered_.empty() || std::ranges::any_of(drawn_, is_stale)) {
    grid_ = base_;
    votes_.clear();
    drawn_.clear();
    views_.clear();
    is_considered_.clear();
    chunk_ = nullptr;
  }
  is_considered_.resize(graph_.size());
  for (size_t keyframe = 0; keyframe < graph_.size(); ++keyframe) {
    if (is_considered_[keyframe] || !shows_(keyframe)) continue;
    is_considered_[keyframe] = true;
    const Pose& pose = graph_.pose(keyframe);
    const auto step = [](double value, double size) {
      return static_cast<int64_t>(std::floor(value / size));
    };
    const Spread& spacing = kGraphGrid.view_spacing;
    if (++views_[{step(pose.x, spacing.position), step(pose.y, spacing.position),
                  step(WrapAngle(pose.yaw), spacing.yaw)}] <= kGraphGrid.views_of_a_place) {
      drawn_.emplace_back(keyframe, pose);
      Draw(keyframe);
    }
  }
  return grid_;
}

void GraphGrid::Draw(size_t keyframe) {
  const match::Outline& outline = graph_.keyframe(keyframe).outline;
  const Pose& pose = graph_.pose(keyframe);
  const double per_metre = 1 / grid_.cell();
  const match::Placement turn({0, 0, pose.yaw});
  for (const match::Surfel& own : outline.surfels()) {
    const match::Surfel s = turn(own);
    // Thick enough that no beam slips between its cells.
    for (const double out : {-0.5, 0.5}) {
      for (const double along : {-0.6, 0.0, 0.6}) {
        Vote((pose.x + s.x) * per_metre + out * s.normal_x - along * s.normal_y,
             (pose.y + s.y) * per_metre + out * s.normal_y + along * s.normal_x, true);
      }
    }
  }
  for (const match::Spot& own : outline.clutter()) {
    const Point at = Transform(pose, {own.x, own.y});
    Vote(at.x * per_metre, at.y * per_metre, true);
  }
  // Near the sensor, every fourth or second beam already meets every cell.
  constexpr std::array kFirstSteps = {0, 28, 14, 28};
  size_t beams = 0;
  outline.ForEachClearBeam([&](const Pose& own, double range) {
    const Pose beam = Compose(pose, own);
    const double x = std::cos(beam.yaw);
    const double y = std::sin(beam.yaw);
    const auto steps = static_cast<int>(std::min(range, kGraphGrid.furthest_free) * per_metre);
    for (int step = kFirstSteps[beams++ % kFirstSteps.size()]; step < steps; ++step)
      Vote(beam.x * per_metre + step * x, beam.y * per_metre + step * y, false);
  });
}

void GraphGrid::Vote(double x, double y, bool is_hit) {
  const int64_t column = FloorToInteger(x);
  const int64_t row = FloorToInteger(y);
  if (const CellGrid::Key key = CellGrid::KeyOf(column, row); chunk_ == nullptr || key != key_) {
    key_ = key;
    vote_chunk_ = &votes_[key];
    chunk_ = &grid_.ChunkAt(key);
  }
  const size_t place = CellGrid::PlaceInChunk(column, row);
  Votes& votes = (*vote_chunk_)[place];
  const auto voter = static_cast<uint16_t>(drawn_.size());
  if (std::exchange(votes.voter, voter) == voter) return;
  if (++(is_hit ? votes.hits : votes.passes) == UINT8_MAX) {
    votes.hits /= 2;
    votes.passes /= 2;
  }
  const bool is_wall = kGraphGrid.passes_a_hit * votes.hits > votes.passes;
  const bool is_solid = votes.hits > votes.passes;
  (*chunk_)[place] = static_cast<int8_t>(is_solid ? 100 : is_wall ? CellGrid::kSolid : -100);
}

}  // namespace warpmap::align
