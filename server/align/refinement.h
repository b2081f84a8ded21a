#pragma once

#include "server/align/pose_graph.h"

namespace warpmap::align {

/// Matches a keyframe with each of these earlier ones, from where they stand, and links it to them.
void LinkKeyframes(PoseGraph& graph, size_t keyframe, std::span<const size_t> partners,
                   double tolerance);

/// At most `count` of the sharers, spread over the better ones and so over separate visits.
std::vector<size_t> ChoosePartners(std::span<const PlaceIndex::Sharer> sharers, size_t count);

/// Links each keyframe with more of those that see the same place.
void AddPartners(PoseGraph& graph);

/// Links a keyframe whose pose is already known with the one before it, and with a few partners.
void LinkWhereItStands(PoseGraph& graph, size_t keyframe);

/// If a keyframe from `first` on is at odds with one of its links, solves for those that are tight
/// to it. A short loop needs no search, and its error would otherwise stay as a seam where it
/// closes.
void RelieveStrain(PoseGraph& graph, size_t first);

/// Matches every link's surfaces anew where the keyframes now stand, and solves for all poses. The
/// two together are one Gauss-Newton step on the distances between all matched surfaces.
void RefineAll(PoseGraph& graph, double tolerance, SharedFactorisation& shared);

}  // namespace warpmap::align
