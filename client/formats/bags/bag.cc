#include "client/formats/bags/bag.h"

#include <algorithm>
#include <cstring>
#include <vector>

#include "common/support/errors.h"
#include "common/support/text.h"

namespace warpmap::formats::bags {
namespace {

/// Undoes rosbag2's compression of each message by itself.
BagVisitor Unpacking(const BagVisitor& visitor) {
  constexpr size_t kLargestMessage = size_t{16} << 20U;
  const auto take = [&visitor](const Topic& topic, uint64_t log_time, std::string_view bytes) {
    if (topic.encoding != "cdr" || DetectCompression(bytes) != Compression::kZstd) {
      return visitor.on_message(topic, log_time, bytes);
    }
    return visitor.on_message(topic, log_time, Unpack(Compression::kZstd, bytes, kLargestMessage));
  };
  return {visitor.wants, take, visitor.on_warning};
}

Status ReadBagFile(Input& input, const BagVisitor& visitor) {
  WARPMAP_ASSIGN(const auto stream, input.Open());
  const std::string_view start = stream->Peek(16);
  if (LooksLikeRos1Bag(start)) return ReadRos1Bag(input, visitor);
  if (LooksLikeMcap(start)) return ReadMcap(input, Unpacking(visitor));
  if (LooksLikeSqliteBag(start)) return ReadSqliteBag(input, Unpacking(visitor));
  visitor.on_warning(input.name() + " is no bag, and is left out");
  return {};
}

/// The parts of a split recording, with "_10" after "_9".
std::vector<std::string> BagParts(const std::filesystem::path& folder) {
  std::vector<std::string> parts;
  std::error_code ignored;
  for (const auto& entry : std::filesystem::directory_iterator(folder, ignored)) {
    std::filesystem::path name = entry.path().filename();
    if (name.string().starts_with('.')) continue;
    // rosbag2 unpacks a part beside itself to play it, so both may be there.
    if (name.extension() == ".zstd" && !std::filesystem::exists(folder / name.stem(), ignored)) {
      name = name.stem();
    }
    if (name.extension() == ".db3" || name.extension() == ".mcap") parts.push_back(entry.path());
  }
  std::sort(parts.begin(), parts.end(), [](const std::string& a, const std::string& b) {
    return strverscmp(a.c_str(), b.c_str()) < 0;
  });
  return parts;
}

}  // namespace

Status ReadBag(Input& input, const BagVisitor& visitor) {
  if (!input.rereadable()) return Invalid("{}: a bag cannot come from a pipe", input.name());
  if (!input.is_folder()) return ReadBagFile(input, visitor);
  const std::vector<std::string> parts = BagParts(input.path());
  if (parts.empty()) return Invalid("{} is a folder with no .db3 or .mcap file", input.name());
  for (const std::string& path : parts) {
    WARPMAP_ASSIGN(Input part, Input::FromFile(path));
    WARPMAP_TRY(ReadBagFile(part, visitor));
  }
  return {};
}

Error TooLarge(const Input& input, uint64_t size) {
  return Invalid("{}: a record claims {} bytes, beyond the limit of 512 MiB. Is the file damaged?",
                 input.name(), size);
}

std::string CutShort(const Input& input) {
  return input.name() + " is cut short or was not closed; what it holds is used";
}

std::string Unpack(Compression compression, std::string_view packed, uint64_t most) {
  ByteStream stream(Decompress(compression, ByteStream(MemorySource(packed))));
  return std::string(stream.Take(most));
}

}  // namespace warpmap::formats::bags
