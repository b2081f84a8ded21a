#pragma once

#include "client/bridge/localiser.h"
#include "client/bridge/outgoing_messages.h"

namespace warpmap::bridge {

/// How the bridge is doing.
struct Health {
  const ServerState& server;
  const Localiser* localiser = nullptr;  ///< Null without --publish-tf.
  bool lacks_scans = false;              ///< None that can be used has come for some seconds.
  bool adds_scans = false;
  uint32_t pooling = 1;  ///< Of the published grids.
  bool are_zones_ignored = false;
};

/// All but its name and hardware. docs/localising.md lists the states and the values.
Diagnosis Diagnose(const Health& health);

}  // namespace warpmap::bridge
