#include "server/align/fixed_keyframes.h"

#include <map>

namespace warpmap::align {

void TieToPinned(PoseGraph& graph, size_t keyframe) {
  std::vector<size_t> near = graph.Near(keyframe, kAligner.tie_radius);
  std::erase_if(near,
                [&](size_t other) { return other == keyframe || !graph.keyframe(other).pinned; });
  for (const size_t other : EvenlySpaced(near, kAligner.most_ties)) {
    graph.SetLink(other, keyframe, {graph.Step(other, keyframe)});
  }
}

void AddFixed(PoseGraph& graph, const FixedGround& ground) {
  const auto middle = [](double at) {
    return (std::floor(at / kAligner.fixed_square) + 0.5) * kAligner.fixed_square;
  };
  std::map<std::pair<double, double>, std::vector<match::Surfel>> squares;
  for (const auto& [place, normal] : ground.surfaces) {
    squares[{middle(place.x), middle(place.y)}].push_back(
        {.x = static_cast<float>(place.x - middle(place.x)),
         .y = static_cast<float>(place.y - middle(place.y)),
         .normal_x = static_cast<float>(normal.x),
         .normal_y = static_cast<float>(normal.y),
         .is_from_cells = true});
  }
  if (squares.empty()) return;
  const size_t source =
      graph.AddSource({.declared = {.kind = PoseErrorKind::kPinned}, .is_anchor = true});
  for (auto& [centre, surfels] : squares) {
    const Pose pose{centre.first, centre.second, 0};
    Keyframe keyframe{.outline = match::Outline(std::move(surfels)),
                      .reported = {pose},
                      .source = source,
                      .pinned = true,
                      .is_frozen = ground.has_retired_scans};
    TieToPinned(graph, graph.AddKeyframe(std::move(keyframe), pose));
  }
}

}  // namespace warpmap::align
