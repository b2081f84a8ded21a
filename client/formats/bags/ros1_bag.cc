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

/// A record's header, and the size of the data that follows it.
struct Ros1Record {
  std::string header;
  uint32_t size = 0;
  Ros1Op op{};
};

/// Nothing if what comes next is no record.
std::optional<Ros1Record> NextRecord(ByteStream& stream) {
  constexpr uint32_t kLargestHeader = 1U << 20U;
  const auto header_size = ByteReader(stream.Take(4)).Read<uint32_t>();
  if (header_size > kLargestHeader) return std::nullopt;
  Ros1Record record = {std::string(stream.Take(header_size))};
  ByteReader length(stream.Take(4));
  record.size = length.Read<uint32_t>();
  record.op = HeaderNumber<Ros1Op>(record.header, "op");
  const bool known = record.op >= Ros1Op::kMessage && record.op <= Ros1Op::kConnection;
  return length.ok() && known ? std::optional(std::move(record)) : std::nullopt;
}

void AddConnection(std::string_view header, std::string_view data,
                   std::map<uint32_t, Topic>& topics) {
  topics[HeaderNumber<uint32_t>(header, "conn")] = {std::string(HeaderField(header, "topic")),
                                                    std::string(HeaderField(data, "type")), "ros1"};
}

class Ros1Reader {
 public:
  Ros1Reader(Input& input, const BagVisitor& visitor) : input_(input), visitor_(visitor) {}

  Status Run() {
    WARPMAP_ASSIGN(auto stream, input_.Open());
    if (stream->Take(kRos1Magic.size()) != kRos1Magic) {
      return Invalid("{} is a bag older than format 2.0. Convert it with `rosbag fix`",
                     input_.name());
    }
    while (true) {
      WARPMAP_ASSIGN(const bool whole, ReadRecords(*stream, false));
      // A closed bag ends with one such record for each chunk.
      if (whole && index_start_ != 0 && chunk_infos_ >= chunks_ && stream->failure()) return {};
      const auto next = Index().chunk_starts.upper_bound(last_chunk_start_);
      if (next == Index().chunk_starts.end()) break;
      visitor_.on_warning(DamagedChunk(input_));
      WARPMAP_ASSIGN(stream, input_.Open());
      stream->Skip(last_chunk_start_ = *next);
    }
    if (too_large_ != 0 && Index().chunk_starts.empty()) return TooLarge(input_, too_large_);
    visitor_.on_warning(Index().chunk_starts.empty() ? CutShort(input_) : DamagedChunk(input_));
    return {};
  }

 private:
  /// Read on first need. Empty for a bag that was not closed.
  const BagIndex& Index() {
    if (index_) return *index_;
    index_.emplace();
    const auto stream = input_.Open();
    if (index_start_ == 0 || !stream) return *index_;
    (*stream)->Skip(index_start_);
    for (auto record = NextRecord(**stream); record && record->size <= kLargestRecord;
         record = NextRecord(**stream)) {
      const std::string_view data = (*stream)->Take(record->size);
      if (record->op == Ros1Op::kConnection) AddConnection(record->header, data, index_->topics);
      if (record->op == Ros1Op::kChunkInfo)
        index_->chunk_starts.insert(HeaderNumber<uint64_t>(record->header, "chunk_pos"));
    }
    return *index_;
  }

  /// Returns whether the records ended with the stream.
  Result<bool> ReadRecords(ByteStream& stream, bool in_chunk) {
    while (!stream.Peek(1).empty()) {
      const uint64_t start = stream.position();
      const std::optional<Ros1Record> record = NextRecord(stream);
      if (!record) return false;
      if (record->size > kLargestRecord) return too_large_ = record->size, false;
      if (record->op == Ros1Op::kChunk && !in_chunk) {
        last_chunk_start_ = start;
        WARPMAP_ASSIGN(const bool whole, ReadChunk(record->header, stream, record->size));
        if (!whole) return false;
        continue;
      }
      const std::string_view data = stream.Take(record->size);
      if (data.size() < record->size) return false;
      WARPMAP_TRY(ReadRecord(record->op, record->header, data));
    }
    return true;
  }

  /// Returns whether the file held all of it.
  Result<bool> ReadChunk(std::string_view header, ByteStream& stream, uint32_t size) {
    const std::string_view compression = HeaderField(header, "compression");
    uint64_t unpacked_size = HeaderNumber<uint32_t>(header, "size");
    if (unpacked_size > kLargestRecord) return too_large_ = unpacked_size, false;
    // A recorder that died never went back to fill in its last chunk's sizes.
    constexpr uint32_t kOpenChunk = 64U << 20U;
    if (size == 0 && compression != "none" && index_start_ == 0) unpacked_size = size = kOpenChunk;
    std::string_view records = stream.Take(size);
    const bool whole = records.size() == size;
    Unpacked unpacked = {.sound = compression == "none"};
    if (compression == "bz2" || compression == "lz4") {
      unpacked = Unpack(compression == "bz2" ? Compression::kBzip2 : Compression::kLz4, records,
                        unpacked_size);
      records = unpacked.bytes;
    } else if (!unpacked.sound && (compression == unknown_compression_ || chunks_ < 2)) {
      return Invalid("{} has chunks compressed with {}, which warpmap cannot read", input_.name(),
                     Quoted(compression));
    } else if (!unpacked.sound) {
      unknown_compression_ = compression;  // Once, it is damage.
    }
    bool sound = unpacked.sound;
    if (sound || !whole) {
      ByteStream inner(MemorySource(records));
      WARPMAP_ASSIGN(sound, ReadRecords(inner, true));
    }
    if (whole && !sound) visitor_.on_warning(DamagedChunk(input_));
    return whole;
  }

  Status ReadRecord(Ros1Op op, std::string_view header, std::string_view data) {
    if (op == Ros1Op::kBagHeader) {
      if (!HeaderField(header, "encryptor").empty())
        return Invalid("{} is encrypted", input_.name());
      index_start_ = HeaderNumber<uint64_t>(header, "index_pos");
      chunks_ = HeaderNumber<uint32_t>(header, "chunk_count");
    } else if (op == Ros1Op::kChunkInfo) {
      ++chunk_infos_;
    } else if (op == Ros1Op::kConnection) {
      AddConnection(header, data, topics_);
    } else if (op == Ros1Op::kMessage) {
      const auto connection = HeaderNumber<uint32_t>(header, "conn");
      if (!topics_.contains(connection))
        topics_.insert(Index().topics.begin(), Index().topics.end());
      const auto topic = topics_.find(connection);
      if (topic == topics_.end() || !visitor_.wants(topic->second)) return {};
      const auto time = HeaderNumber<std::array<uint32_t, 2>>(header, "time");
      return visitor_.on_message(topic->second, time[0] * uint64_t{1'000'000'000} + time[1], data);
    }
    return {};
  }

  Input& input_;
  const BagVisitor& visitor_;
  std::map<uint32_t, Topic> topics_;
  std::optional<BagIndex> index_;
  uint64_t index_start_ = 0;  ///< 0 if the bag was not closed.
  uint64_t last_chunk_start_ = 0;
  uint64_t too_large_ = 0;
  std::optional<std::string> unknown_compression_;
  uint32_t chunks_ = 0;
  uint32_t chunk_infos_ = 0;
};

}  // namespace

bool LooksLikeRos1Bag(std::string_view start) { return start.starts_with("#ROSBAG V"); }

Status ReadRos1Bag(Input& input, const BagVisitor& visitor) {
  return Ros1Reader(input, visitor).Run();
}

}  // namespace warpmap::formats::bags
