#pragma once

#include "client/bridge/graph.h"
#include "client/bridge/options.h"

/// What to listen to, going by discovery alone. What is heard is then chosen from as in a bag.
namespace warpmap::bridge {

/// Whether a topic may be of use to the robot of these options. Clouds are heavy, so they are only
/// if they are asked for, or there is no laser.
bool IsCandidate(const ros::Topic& topic, const Publications& all, const Options& options);

/// Why no scan may be arriving, and the cure.
std::string ExplainSilence(const Graph& graph, const Network& network, const Options& options);

}  // namespace warpmap::bridge
