#pragma once

#include <absl/container/flat_hash_map.h>

#include <functional>
#include <vector>

#include "server/align/pose_graph.h"
#include "server/match/cell_grid.h"

namespace warpmap::align {

/// The map that some of a graph's keyframes make where they now stand, for searches. The map's own
/// tiles will not do, as they are folded from the poses that aligning is about to replace. Its cost
/// follows the area, and not the number of visits.
class GraphGrid {
 public:
  /// `base` lies under the keyframes, and must outlive this.
  GraphGrid(const PoseGraph& graph, const match::CellGrid& base,
            std::function<bool(size_t keyframe)> shows)
      : graph_(graph), base_(base), shows_(std::move(shows)), grid_(base.cell()) {}

  /// Draws what is new, or everything if some of it has moved.
  const match::CellGrid& Present();

 private:
  /// Each keyframe votes at most once on a cell.
  struct Votes {
    uint8_t hits = 0;
    uint8_t passes = 0;
    uint16_t voter = 0;
  };
  using VoteChunk = std::array<Votes, std::tuple_size_v<match::CellGrid::Chunk>>;

  void Draw(size_t keyframe);
  void Vote(double x, double y, bool is_hit);

  const PoseGraph& graph_;
  const match::CellGrid& base_;
  std::function<bool(size_t)> shows_;
  match::CellGrid grid_;
  absl::node_hash_map<match::CellGrid::Key, VoteChunk> votes_;
  std::vector<std::pair<size_t, Pose>> drawn_;
  std::vector<bool> is_considered_;                         ///< By keyframe.
  absl::flat_hash_map<std::array<int64_t, 3>, int> views_;  ///< Drawn, by place and heading.

  // The chunk of the last vote.
  match::CellGrid::Key key_;
  VoteChunk* vote_chunk_ = nullptr;
  match::CellGrid::Chunk* chunk_ = nullptr;
};

}  // namespace warpmap::align
