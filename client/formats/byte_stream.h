#pragma once

#include <warpmap/result.h>

#include <memory>
#include <span>
#include <string>
#include <string_view>

namespace warpmap::formats {

/// Bytes in order, from a file, from memory or out of a decompressor.
class ByteSource {
 public:
  virtual ~ByteSource() = default;

  /// Fills some of `buffer`, and returns how much: 0 only at the end.
  virtual Result<size_t> Read(std::span<char> buffer) = 0;
};

/// `bytes` must outlive the source.
std::unique_ptr<ByteSource> MemorySource(std::string_view bytes);

/// Reads a source with look-ahead. A view lasts until the next call.
class ByteStream {
 public:
  explicit ByteStream(std::unique_ptr<ByteSource> source) : source_(std::move(source)) {}

  /// At least the next `size` bytes, without using them up. Fewer only at the end, or before an
  /// error: what could be read comes first, and failure() then says why no more came.
  std::string_view Peek(size_t size);

  /// Exactly the next `size` bytes, or what is left.
  std::string_view Take(size_t size);

  /// Returns how many bytes there were to skip.
  uint64_t Skip(uint64_t size);

  /// How many bytes have been used up.
  uint64_t position() const { return position_; }

  /// Why the bytes ended, if not by reaching their proper end.
  const Status& failure() const { return failure_; }

 private:
  std::unique_ptr<ByteSource> source_;
  std::string buffer_;
  size_t used_ = 0;
  uint64_t position_ = 0;
  bool ended_ = false;
  Status failure_;
};

}  // namespace warpmap::formats
