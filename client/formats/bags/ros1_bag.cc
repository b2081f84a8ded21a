#include <map>

#include "client/formats/bags/bag.h"
#include "common/support/bytes.h"
#include "common/support/errors.h"
#include "common/support/text.h"

namespace warpmap::formats::bags {
namespace {

constexpr std::string_view kRos1Magic = "#ROSBAG V2.0\n";

enum class Ros1Op : uint8_t {
  kMessage = 2,
  kBagHeader = 3,
  kChunk = 5,
  kChunkInfo = 6,
  kConnection = 7
};

/// The value in a list of "name=value" fields; empty if there is none.
std::string_view HeaderField(std::string_view fields, std::string_view name) {
  for (ByteReader reader(fields); !reader.rest().empty();) {
    const std::string_view field = reader.ReadSized();
    if (field.starts_with(name) && field.substr(name.size()).starts_with('=')) {
      return field.substr(name.size() + 1);
    }
  }
  return {};
}

template <typename Number>
Number HeaderNumber(std::string_view fields, std::string_view name) {
  return ByteReader(HeaderField(fields, name)).Read<Number>();
}

class Ros1Reader {
 public:
  Ros1Reader(Input& input, const BagVisitor& visitor) : input_(input), visitor_(visitor) {}

  Status Run() {
    WARPMAP_ASSIGN(const auto stream, input_.Open());
    if (stream->Take(kRos1Magic.size()) != kRos1Magic) {
      return Invalid("{} is a bag older than format 2.0. Convert it with `rosbag fix`",
                     input_.name());
    }
    WARPMAP_TRY(ReadRecords(*stream, false));
    // A closed bag ends with one such record for each chunk.
    if (cut_ || !closed_ || chunk_infos_ < chunks_ || !stream->failure()) {
      visitor_.on_warning(CutShort(input_));
    }
    return {};
  }

 private:
  Status ReadRecords(ByteStream& stream, bool in_chunk) {
    while (!stream.Peek(1).empty()) {
      const auto header_size = ByteReader(stream.Take(4)).Read<uint32_t>();
      if (header_size == 0 || header_size > kLargestRecord) break;  // Nothing sound can follow.
      const std::string header(stream.Take(header_size));
      ByteReader length(stream.Take(4));
      const auto size = length.Read<uint32_t>();
      if (!length.ok()) return cut_ = true, Status();
      if (size > kLargestRecord) return TooLarge(input_, size);
      const auto op = HeaderNumber<Ros1Op>(header, "op");
      if (op == Ros1Op::kChunk && !in_chunk) {
        WARPMAP_TRY(ReadChunk(header, stream, size));
        continue;
      }
      const std::string_view data = stream.Take(size);
      if (data.size() < size) return cut_ = true, Status();
      WARPMAP_TRY(ReadRecord(op, header, data));
    }
    cut_ |= !stream.Peek(1).empty();
    return {};
  }

  Status ReadChunk(std::string_view header, ByteStream& stream, uint32_t size) {
    const std::string_view compression = HeaderField(header, "compression");
    uint64_t unpacked_size = HeaderNumber<uint32_t>(header, "size");
    if (unpacked_size > kLargestRecord) return TooLarge(input_, unpacked_size);
    // A recorder that died never went back to fill in its last chunk's sizes.
    constexpr uint32_t kOpenChunk = 64U << 20U;
    if (size == 0 && compression != "none" && !closed_) unpacked_size = size = kOpenChunk;
    std::string_view records = stream.Take(size);
    cut_ |= records.size() < size;
    std::string unpacked;
    if (compression == "bz2" || compression == "lz4") {
      records = unpacked = Unpack(compression == "bz2" ? Compression::kBzip2 : Compression::kLz4,
                                  records, unpacked_size);
      if (records.size() < unpacked_size && !cut_) {
        visitor_.on_warning(input_.name() + " has a damaged chunk, whose messages are missing");
      }
    } else if (compression != "none") {
      return Invalid("{} has chunks compressed with {}, which warpmap cannot read", input_.name(),
                     Quoted(compression));
    }
    ByteStream inner(MemorySource(records));
    return ReadRecords(inner, true);
  }

  Status ReadRecord(Ros1Op op, std::string_view header, std::string_view data) {
    const auto connection = HeaderNumber<uint32_t>(header, "conn");
    if (op == Ros1Op::kBagHeader) {
      if (!HeaderField(header, "encryptor").empty())
        return Invalid("{} is encrypted", input_.name());
      closed_ = HeaderNumber<uint64_t>(header, "index_pos") != 0;
      chunks_ = HeaderNumber<uint32_t>(header, "chunk_count");
    } else if (op == Ros1Op::kChunkInfo) {
      ++chunk_infos_;
    } else if (op == Ros1Op::kConnection) {
      topics_[connection] = {std::string(HeaderField(header, "topic")),
                             std::string(HeaderField(data, "type")), "ros1"};
    } else if (const auto topic = topics_.find(connection);
               op == Ros1Op::kMessage && topic != topics_.end() && visitor_.wants(topic->second)) {
      const auto time = HeaderNumber<std::array<uint32_t, 2>>(header, "time");
      return visitor_.on_message(topic->second, time[0] * uint64_t{1'000'000'000} + time[1], data);
    }
    return {};
  }

  Input& input_;
  const BagVisitor& visitor_;
  std::map<uint32_t, Topic> topics_;
  bool closed_ = false;
  bool cut_ = false;
  uint32_t chunks_ = 0;
  uint32_t chunk_infos_ = 0;
};

}  // namespace

bool LooksLikeRos1Bag(std::string_view start) { return start.starts_with("#ROSBAG V"); }

Status ReadRos1Bag(Input& input, const BagVisitor& visitor) {
  return Ros1Reader(input, visitor).Run();
}

}  // namespace warpmap::formats::bags
