#pragma once

#include <dds/dds.h>

#include <string>
#include <vector>

/// Topics whose samples are the bytes of CDR that a bag would hold. Cyclone does not look inside
/// them, so a malformed message reaches the bags' decoders and is counted.
namespace warpmap::bridge {

struct RawSample {
  dds_instance_handle_t writer = 0;
  uint64_t number = 0;  ///< Its writer counts its samples from 1.
  std::string bytes;
};

/// A keyless topic, by its names in DDS, or a negative error. Its writers take a std::string.
dds_entity_t CreateRawTopic(dds_entity_t participant, const std::string& name,
                            const std::string& type);

/// All that a reader of such a topic holds.
std::vector<RawSample> TakeRawSamples(dds_entity_t reader);

}  // namespace warpmap::bridge
