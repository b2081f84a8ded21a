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
    return visitor.on_message(topic, log_time,
                              Unpack(Compression::kZstd, bytes, kLargestMessage).bytes);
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

/// Without the ending of a compression.
std::filesystem::path PlainName(const std::filesystem::path& name) {
  const std::string ending = name.extension();
  const bool packed = ending == ".zstd" || ending == ".zst" || ending == ".gz" ||
                      ending == ".bz2" || ending == ".lz4";
  return packed ? name.stem() : name;
}

}  // namespace

BagFolder ListBagFolder(const std::filesystem::path& folder) {
  BagFolder listing;
  std::vector<std::string> ros1_parts;
  const auto leave_out = [&](const std::filesystem::path& path, std::string_view why) {
    listing.warnings.push_back(fmt::format("{} is left out, as {}", Escaped(path.string()), why));
  };
  std::error_code ignored;
  for (const auto& entry : std::filesystem::directory_iterator(folder, ignored)) {
    const std::filesystem::path plain = PlainName(entry.path().filename());
    const std::string name = Lowercase(plain.string());
    if (name == "metadata.yaml" || name.ends_with(".db3-wal") || name.ends_with(".db3-shm"))
      continue;
    if (entry.is_directory(ignored) || name.starts_with('.')) {
      leave_out(entry.path(), name.starts_with('.') ? "it is hidden" : "it is a folder");
    } else if (plain != entry.path().filename() &&
               std::filesystem::exists(folder / plain, ignored)) {
      // rosbag2 unpacks a part beside itself to play it.
      leave_out(entry.path(), "it lies there unpacked too");
    } else if (name.ends_with(".orig.bag") || name.ends_with(".orig.active")) {
      leave_out(entry.path(), "it is rosbag's copy of another part");
    } else if (name.ends_with(".db3") || name.ends_with(".mcap")) {
      listing.parts.push_back(entry.path());
    } else if (name.ends_with(".bag") || name.ends_with(".bag.active")) {
      ros1_parts.push_back(entry.path());
    } else {
      leave_out(entry.path(), "it is no .bag, .db3 or .mcap file");
    }
  }
  listing.is_ros1 = listing.parts.empty() && !ros1_parts.empty();
  if (listing.is_ros1) listing.parts.swap(ros1_parts);
  for (const std::string& part : ros1_parts) leave_out(part, "the folder is a ROS 2 bag");
  // With "_10" after "_9".
  std::sort(listing.parts.begin(), listing.parts.end(),
            [](const std::string& a, const std::string& b) {
              return strverscmp(a.c_str(), b.c_str()) < 0;
            });
  return listing;
}

Status ReadBag(Input& input, const BagVisitor& visitor) {
  if (!input.rereadable()) return Invalid("{}: a bag cannot come from a pipe", input.name());
  if (!input.is_folder()) return ReadBagFile(input, visitor);
  const BagFolder folder = ListBagFolder(input.path());
  if (folder.parts.empty())
    return Invalid("{} is a folder with no .bag, .db3 or .mcap file", input.name());
  for (const std::string& warning : folder.warnings) visitor.on_warning(warning);
  for (const std::string& path : folder.parts) {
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

std::string DamagedChunk(const Input& input) {
  return input.name() + " has a damaged chunk, whose messages are missing";
}

Unpacked Unpack(Compression compression, std::string_view packed, uint64_t most) {
  ByteStream stream(Decompress(compression, ByteStream(MemorySource(packed))));
  Unpacked unpacked = {std::string(stream.Take(most))};
  unpacked.sound = stream.Peek(1).empty() && stream.failure();
  return unpacked;
}

}  // namespace warpmap::formats::bags
