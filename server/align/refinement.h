#pragma once

#include "server/align/key_graph.h"

namespace warpmap::align {

/// Matches a key with each of these earlier ones, from where they stand, and links it to them.
void LinkKeys(KeyGraph& graph, size_t key, std::span<const size_t> partners, double tolerance);

/// At most `count` of the sharers, spread over the better ones and so over separate visits.
std::vector<size_t> ChoosePartners(std::span<const PlaceIndex::Sharer> sharers, size_t count);

/// Links each key with more of those that see the same place.
void AddPartners(KeyGraph& graph);

/// If a key from `first` on is at odds with one of its links, solves for those that are tight to
/// it. A short loop needs no search, and its error would otherwise stay as a seam where it closes.
void RelieveStrain(KeyGraph& graph, size_t first);

/// Matches every link's surfaces anew where the keys now stand, and solves for all poses. The two
/// together are one Gauss-Newton step on the distances between all matched surfaces.
void RefineAll(KeyGraph& graph, double tolerance);

}  // namespace warpmap::align
