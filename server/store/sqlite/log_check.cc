#include "server/store/sqlite/log_check.h"

#include <array>
#include <cstring>

#include "common/support/errors.h"
#include "common/support/files.h"
#include "common/support/text.h"

namespace warpmap {
namespace {

constexpr size_t kLogHeaderBytes = 32;
constexpr size_t kFrameHeaderBytes = 24;

using LogChecksum = std::array<uint32_t, 2>;

uint32_t WordAt(std::string_view bytes, size_t offset, bool big_endian = true) {
  uint32_t word = 0;
  std::memcpy(&word, &bytes[offset], sizeof(word));
  return big_endian ? __builtin_bswap32(word) : word;
}

LogChecksum ChecksumAt(std::string_view bytes, size_t offset, bool big_endian = true) {
  return {WordAt(bytes, offset, big_endian), WordAt(bytes, offset + 4, big_endian)};
}

LogChecksum AddToChecksum(LogChecksum sum, std::string_view bytes, bool big_endian) {
  for (size_t i = 0; i < bytes.size(); i += 8) {
    sum[0] += WordAt(bytes, i, big_endian) + sum[1];
    sum[1] += WordAt(bytes, i + 4, big_endian) + sum[0];
  }
  return sum;
}

/// Returns whether there were enough bytes to fill it.
bool ReadInto(std::string& bytes, const File& file) {
  return file && std::fread(bytes.data(), 1, bytes.size(), file.get()) == bytes.size();
}

struct LogHeader {
  bool big_endian = false;  ///< How checksums read their words.
  size_t frame_bytes = 0;
  std::string salt;  ///< Frames with another are left from before the log started again.
  LogChecksum checksum{};
};

std::optional<LogHeader> DecodeLogHeader(std::string_view bytes) {
  constexpr uint32_t kLogMagic = 0x377F0682;
  constexpr uint32_t kLargestPage = 65536;
  const uint32_t magic = WordAt(bytes, 0);
  const uint32_t page = WordAt(bytes, 8);
  LogHeader header = {(magic & 1U) != 0, kFrameHeaderBytes + page, std::string(bytes.substr(16, 8)),
                      ChecksumAt(bytes, 24)};
  if ((magic & ~1U) != kLogMagic || page > kLargestPage || page % 8 != 0 ||
      AddToChecksum({}, bytes.substr(0, 24), header.big_endian) != header.checksum) {
    return std::nullopt;
  }
  return header;
}

/// The log's index is updated after each commit is synced, and is never synced itself. So it is
/// exact after a kill, and may be older than the log after a power cut.
struct LogIndex {
  std::string salt;
  uint64_t committed_frames = 0;
  uint64_t merged_frames = 0;  ///< Copied into the database.
};

LogIndex ReadLogIndex(const std::string& path) {
  std::string buffer(100, '\0');
  if (!ReadInto(buffer, File(std::fopen(path.c_str(), "rbe")))) return {};
  const std::string_view bytes = buffer;
  if (AddToChecksum({}, bytes.substr(0, 40), false) != ChecksumAt(bytes, 40, false)) return {};
  return {buffer.substr(32, 8), WordAt(bytes, 16, false), WordAt(bytes, 96, false)};
}

struct FrameCounts {
  uint64_t whole = 0;  ///< In the file, whatever they hold.
  uint64_t sound = 0;  ///< Before the first bad one.
  /// Up to the last commit that the next transaction follows, which began only once it was synced.
  uint64_t committed = 0;
};

FrameCounts CountFrames(const File& file, const LogHeader& header) {
  FrameCounts counts;
  LogChecksum previous = header.checksum;
  std::optional<uint32_t> committed_page;  // If the last frame was a commit.
  for (std::string buffer(header.frame_bytes, '\0'); ReadInto(buffer, file); ++counts.whole) {
    const std::string_view frame = buffer;
    const bool is_current = frame.substr(8, 8) == header.salt;
    // Each checksum goes on from the last stored one, so frames beyond a bad one can be checked.
    const LogChecksum seed = std::exchange(previous, ChecksumAt(frame, 16));
    const bool is_sound =
        is_current &&
        previous == AddToChecksum(AddToChecksum(seed, frame.substr(0, 8), header.big_endian),
                                  frame.substr(kFrameHeaderBytes), header.big_endian);
    const uint32_t page = WordAt(frame, 0);
    const bool is_commit = is_current && WordAt(frame, 4) != 0;
    // SQLite may repeat a commit's frame to fill a sector, before it syncs.
    const bool is_padding = is_commit && committed_page == page;
    if (is_sound && counts.sound == counts.whole) ++counts.sound;
    if (is_sound && committed_page && !is_padding) counts.committed = counts.whole;
    committed_page = is_commit ? std::optional(page) : std::nullopt;
  }
  return counts;
}

Error DamagedLog(const std::string& log, uint64_t sound_bytes) {
  return MakeError(
      ErrorCode::kDataLoss,
      "{0} is damaged after its first {1} bytes, among changes that were acknowledged. "
      "To give those up and keep the earlier ones, copy the map's folder away, cut the "
      "file with `truncate --size {1}`, and restart the server",
      Escaped(log), sound_bytes);
}

LogCheck CutShort(const std::string& log) {
  return {MakeError(ErrorCode::kDataLoss,
                    "{} was cut short or removed, so the last changes before this start are lost, "
                    "though they were acknowledged. Send the newest scans again",
                    Escaped(log))};
}

}  // namespace

Result<LogCheck> CheckWriteAheadLog(const std::filesystem::path& database) {
  const std::string log = database.string() + "-wal";
  const LogIndex index = ReadLogIndex(database.string() + "-shm");
  const File file(std::fopen(log.c_str(), "rbe"));
  if (!file) {
    if (errno != ENOENT) return FileError(log, "read");
    return index.committed_frames > index.merged_frames ? CutShort(log) : LogCheck{};
  }
  // A merge may empty the log. A new header is synced before any frame is written.
  std::string start(kLogHeaderBytes, '\0');
  if (!ReadInto(start, file)) return LogCheck{};
  const std::optional<LogHeader> header = DecodeLogHeader(start);
  if (!header) return std::fgetc(file.get()) == EOF ? Result(LogCheck{}) : DamagedLog(log, 0);

  const FrameCounts frames = CountFrames(file, *header);
  if (std::ferror(file.get()) != 0) return FileError(log, "read");
  const uint64_t committed =
      std::max(frames.committed, index.salt == header->salt ? index.committed_frames : 0);
  if (frames.sound >= committed) return LogCheck{};
  if (frames.sound == frames.whole) return CutShort(log);
  return DamagedLog(log, kLogHeaderBytes + frames.sound * header->frame_bytes);
}

}  // namespace warpmap
