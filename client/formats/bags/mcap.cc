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
  kChunk = 6,
  kChunkIndex = 8
};

/// Collects topics from their schemas and channels. Later versions may add fields at a record's
/// end, so nothing is asked of what is left over.
class McapTopics {
 public:
  void Add(McapOp op, ByteReader record, std::map<uint32_t, Topic>& topics) {
    const auto id = record.Read<uint16_t>();
    if (op == McapOp::kSchema) {
      schemas_[id] = record.ReadSized();
    } else if (op == McapOp::kChannel) {
      const auto schema = record.Read<uint16_t>();
      const std::string name(record.ReadSized());
      // Its schema may have been in a damaged chunk.
      if (schema != 0 && !schemas_.contains(schema)) return;
      topics[id] = {name, schema == 0 ? "" : schemas_[schema], std::string(record.ReadSized())};
    }
  }

 private:
  std::map<uint16_t, std::string> schemas_;
};

/// The summary, by way of the footer.
BagIndex ReadMcapIndex(Input& input) {
  constexpr uint64_t kFooterBytes = 20;
  BagIndex index;
  auto stream = input.Open();
  if (!stream) return index;
  const uint64_t size = (*stream)->Skip(UINT64_MAX);
  if (stream = input.Open(); !stream || size < kFooterBytes + kMcapMagic.size()) return index;
  (*stream)->Skip(size - kFooterBytes - kMcapMagic.size());
  const auto summary_start = ByteReader((*stream)->Take(kFooterBytes)).Read<uint64_t>();
  if ((*stream)->Take(kMcapMagic.size()) != kMcapMagic || summary_start == 0) return index;
  if (stream = input.Open(); !stream) return index;
  (*stream)->Skip(summary_start);
  McapTopics topics;
  for (ByteReader summary((*stream)->Take(kLargestRecord)); !summary.rest().empty();) {
    const auto op = summary.Read<McapOp>();
    ByteReader record(summary.Take(summary.Read<uint64_t>()));
    topics.Add(op, record, index.topics);
    record.Take(16);  // A chunk's first and last times.
    if (op == McapOp::kChunkIndex) index.chunk_starts.insert(record.Read<uint64_t>());
  }
  return index;
}

class McapReader {
 public:
  McapReader(Input& input, const BagVisitor& visitor) : input_(input), visitor_(visitor) {}

  Status Run() {
    for (uint64_t start = kMcapMagic.size(); !finished_;) {
      WARPMAP_ASSIGN(const auto stream, input_.Open());
      stream->Skip(start);
      WARPMAP_TRY(ReadRecords(*stream, false));
      if (finished_) return {};
      const auto next = Index().chunk_starts.upper_bound(last_chunk_start_);
      if (next == Index().chunk_starts.end()) break;
      visitor_.on_warning(DamagedChunk(input_));
      start = last_chunk_start_ = *next;
    }
    if (too_large_ != 0 && Index().chunk_starts.empty()) return TooLarge(input_, too_large_);
    visitor_.on_warning(Index().chunk_starts.empty() ? CutShort(input_) : DamagedChunk(input_));
    return {};
  }

 private:
  /// Read on first need.
  const BagIndex& Index() {
    if (!index_) index_ = ReadMcapIndex(input_);
    return *index_;
  }

  Status ReadRecords(ByteStream& stream, bool in_chunk) {
    while (!finished_) {
      const uint64_t start = stream.position();
      ByteReader head(stream.Take(9));
      const auto op = head.Read<McapOp>();
      const auto size = head.Read<uint64_t>();
      if (!head.ok() || op == McapOp::kInvalid) break;
      if (op < McapOp::kSchema || op > McapOp::kChunk) {  // Attachments may be of any size.
        finished_ = stream.Skip(size) == size && op == McapOp::kFooter && !in_chunk;
        continue;
      }
      if (size > kLargestRecord) return too_large_ = size, Status();
      const std::string_view body = stream.Take(size);
      if (op == McapOp::kChunk && !in_chunk) {
        last_chunk_start_ = start;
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
    std::string_view records = chunk.rest().substr(std::min<size_t>(chunk.rest().size(), 8));
    records = records.substr(0, chunk.Read<uint64_t>());
    if (unpacked_size > kLargestRecord && Index().chunk_starts.empty())
      return TooLarge(input_, unpacked_size);
    Unpacked unpacked = {.sound = compression.empty()};
    if (compression == "zstd" || compression == "lz4") {
      unpacked = Unpack(compression == "zstd" ? Compression::kZstd : Compression::kLz4, records,
                        std::min(unpacked_size, kLargestRecord));
      records = unpacked.bytes;
    } else if (!unpacked.sound &&
               (compression == unknown_compression_ || Index().chunk_starts.size() < 2)) {
      return Invalid("{} has chunks compressed with {}, which warpmap cannot read", input_.name(),
                     Quoted(compression));
    } else if (!unpacked.sound) {
      unknown_compression_ = compression;  // Once, it is damage.
    }
    const auto* bytes = reinterpret_cast<const Bytef*>(records.data());
    if (whole && (!chunk.ok() || !unpacked.sound || records.size() != unpacked_size ||
                  (checksum != 0 && crc32_z(0, bytes, records.size()) != checksum))) {
      visitor_.on_warning(DamagedChunk(input_));
      return {};
    }
    ByteStream inner(MemorySource(records));
    WARPMAP_TRY(ReadRecords(inner, true));
    if (whole && inner.position() < records.size()) visitor_.on_warning(DamagedChunk(input_));
    return {};
  }

  Status ReadRecord(McapOp op, ByteReader record) {
    if (op != McapOp::kMessage) return topics_.Add(op, record, channels_), Status();
    const auto id = record.Read<uint16_t>();
    if (!channels_.contains(id)) channels_.insert(Index().topics.begin(), Index().topics.end());
    const auto channel = channels_.find(id);
    record.Read<uint32_t>();  // The sequence number.
    const auto log_time = record.Read<uint64_t>();
    record.Read<uint64_t>();  // When it was published.
    if (channel == channels_.end() || !record.ok() || !visitor_.wants(channel->second)) return {};
    return visitor_.on_message(channel->second, log_time, record.rest());
  }

  Input& input_;
  const BagVisitor& visitor_;
  McapTopics topics_;
  std::map<uint32_t, Topic> channels_;
  std::optional<BagIndex> index_;
  std::optional<std::string> unknown_compression_;
  uint64_t last_chunk_start_ = 0;
  uint64_t too_large_ = 0;
  bool finished_ = false;
};

}  // namespace

bool LooksLikeMcap(std::string_view start) { return start.starts_with(kMcapMagic); }

Status ReadMcap(Input& input, const BagVisitor& visitor) {
  return McapReader(input, visitor).Run();
}

}  // namespace warpmap::formats::bags
