#include <zlib.h>

#include <map>

#include "client/formats/bags/bag.h"
#include "common/support/bytes.h"
#include "common/support/errors.h"
#include "common/support/text.h"

namespace warpmap::formats::bags {
namespace {

constexpr std::string_view kMcapMagic = "\x89MCAP0\r\n";

enum class McapOp : uint8_t {
  kInvalid = 0,
  kFooter = 2,
  kSchema = 3,
  kChannel = 4,
  kMessage = 5,
  kChunk = 6
};

class McapReader {
 public:
  McapReader(Input& input, const BagVisitor& visitor) : input_(input), visitor_(visitor) {}

  Status Run() {
    WARPMAP_ASSIGN(const auto stream, input_.Open());
    stream->Take(kMcapMagic.size());
    WARPMAP_TRY(ReadRecords(*stream, false));
    if (!finished_) visitor_.on_warning(CutShort(input_));
    return {};
  }

 private:
  Status ReadRecords(ByteStream& stream, bool in_chunk) {
    while (!finished_) {
      ByteReader head(stream.Take(9));
      const auto op = head.Read<McapOp>();
      const auto size = head.Read<uint64_t>();
      if (!head.ok() || op == McapOp::kInvalid) break;
      if (op < McapOp::kSchema || op > McapOp::kChunk) {  // Attachments may be of any size.
        finished_ = stream.Skip(size) == size && op == McapOp::kFooter && !in_chunk;
        continue;
      }
      if (size > kLargestRecord) return TooLarge(input_, size);
      const std::string_view body = stream.Take(size);
      if (op == McapOp::kChunk && !in_chunk) {
        WARPMAP_TRY(ReadChunk(ByteReader(body), body.size() == size));
      } else if (body.size() == size) {
        WARPMAP_TRY(ReadRecord(op, ByteReader(body)));
      }
    }
    return {};
  }

  Status ReadChunk(ByteReader chunk, bool whole) {
    chunk.Take(16);  // The first and last message's times.
    const auto unpacked_size = chunk.Read<uint64_t>();
    const auto checksum = chunk.Read<uint32_t>();
    const std::string_view compression = chunk.ReadSized();
    const auto size = chunk.Read<uint64_t>();
    if (!chunk.ok()) return {};
    if (unpacked_size > kLargestRecord) return TooLarge(input_, unpacked_size);
    std::string_view records = chunk.rest().substr(0, size);
    std::string unpacked;
    if (compression == "zstd" || compression == "lz4") {
      records = unpacked = Unpack(compression == "zstd" ? Compression::kZstd : Compression::kLz4,
                                  records, unpacked_size);
    } else if (!compression.empty()) {
      return Invalid("{} has chunks compressed with {}, which warpmap cannot read", input_.name(),
                     Quoted(compression));
    }
    const auto* bytes = reinterpret_cast<const Bytef*>(records.data());
    if (whole && (records.size() != unpacked_size ||
                  (checksum != 0 && crc32_z(0, bytes, records.size()) != checksum))) {
      visitor_.on_warning(input_.name() + " has a damaged chunk, whose messages are missing");
      return {};
    }
    ByteStream inner(MemorySource(records));
    return ReadRecords(inner, true);
  }

  /// Later versions may add fields at a record's end, so nothing is asked of what is left over.
  Status ReadRecord(McapOp op, ByteReader record) {
    const auto id = record.Read<uint16_t>();
    if (op == McapOp::kSchema) {
      schemas_[id] = record.ReadSized();
    } else if (op == McapOp::kChannel) {
      const auto schema = record.Read<uint16_t>();
      const std::string name(record.ReadSized());
      channels_[id] = {name, schema == 0 ? "" : schemas_[schema], std::string(record.ReadSized())};
    } else if (const auto channel = channels_.find(id);
               op == McapOp::kMessage && channel != channels_.end()) {
      record.Read<uint32_t>();  // The sequence number.
      const auto log_time = record.Read<uint64_t>();
      record.Read<uint64_t>();  // When it was published.
      if (record.ok() && visitor_.wants(channel->second)) {
        return visitor_.on_message(channel->second, log_time, record.rest());
      }
    }
    return {};
  }

  Input& input_;
  const BagVisitor& visitor_;
  std::map<uint16_t, std::string> schemas_;
  std::map<uint16_t, Topic> channels_;
  bool finished_ = false;
};

}  // namespace

bool LooksLikeMcap(std::string_view start) { return start.starts_with(kMcapMagic); }

Status ReadMcap(Input& input, const BagVisitor& visitor) {
  return McapReader(input, visitor).Run();
}

}  // namespace warpmap::formats::bags
