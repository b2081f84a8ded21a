#pragma once

#include <warpmap/result.h>

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>

#include "client/formats/compression.h"
#include "client/formats/input.h"
#include "client/ros/topic.h"

/// The containers that ROS records into. They give messages as bytes, and know no message type.
namespace warpmap::formats::bags {

/// The most that one record or chunk may hold, packed or not.
inline constexpr uint64_t kLargestRecord = uint64_t{512} << 20U;

using ros::Topic;

struct BagVisitor {
  /// Asked for every message. The bytes of those that are not wanted may never be read.
  std::function<bool(const Topic&)> wants;
  std::function<Status(const Topic&, uint64_t log_time, std::string_view bytes)> on_message;
  /// For damage that loses part of the bag. What is left is still read.
  std::function<void(const std::string&)> on_warning;
};

bool LooksLikeRos1Bag(std::string_view start);
bool LooksLikeMcap(std::string_view start);
bool LooksLikeSqliteBag(std::string_view start);

// Each visits the messages in file order, and needs no index.
Status ReadRos1Bag(Input& input, const BagVisitor& visitor);
Status ReadMcap(Input& input, const BagVisitor& visitor);
Status ReadSqliteBag(Input& input, const BagVisitor& visitor);

/// Any of the three, or a ROS 2 folder of them.
Status ReadBag(Input& input, const BagVisitor& visitor);

// For the readers:

Error TooLarge(const Input& input, uint64_t size);

std::string CutShort(const Input& input);

/// At most `most` bytes of what `packed` holds, as far as it is sound.
std::string Unpack(Compression compression, std::string_view packed, uint64_t most);

}  // namespace warpmap::formats::bags
