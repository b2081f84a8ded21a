#pragma once

#include <warpmap/result.h>

#include <cstdint>
#include <functional>
#include <map>
#include <set>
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

// Each visits the messages in file order, and needs an index only to get past damage.
Status ReadRos1Bag(Input& input, const BagVisitor& visitor);
Status ReadMcap(Input& input, const BagVisitor& visitor);
Status ReadSqliteBag(Input& input, const BagVisitor& visitor);

/// The files of a split recording in their order, and a warning for each other thing in its folder.
struct BagFolder {
  std::vector<std::string> parts;
  std::vector<std::string> warnings;
  bool is_ros1 = false;
};
BagFolder ListBagFolder(const std::filesystem::path& folder);

/// Any of the three, or a folder of them.
Status ReadBag(Input& input, const BagVisitor& visitor);

// For the readers:

Error TooLarge(const Input& input, uint64_t size);

std::string CutShort(const Input& input);

std::string DamagedChunk(const Input& input);

struct Unpacked {
  std::string bytes;  ///< As far as they came. Those of damaged data may be wrong.
  bool sound = false;
};
Unpacked Unpack(Compression compression, std::string_view packed, uint64_t most);

/// What a closed bag repeats at its end, so that a damaged chunk need lose only itself.
struct BagIndex {
  std::map<uint32_t, Topic> topics;
  std::set<uint64_t> chunk_starts;
};

}  // namespace warpmap::formats::bags
