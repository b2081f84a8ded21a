#include "client/formats/byte_stream.h"

#include <algorithm>
#include <utility>

namespace warpmap::formats {
namespace {

constexpr size_t kReadSize = size_t{64} << 10U;

class Memory final : public ByteSource {
 public:
  explicit Memory(std::string_view bytes) : rest_(bytes) {}

  Result<size_t> Read(std::span<char> buffer) override {
    const size_t size = rest_.copy(buffer.data(), buffer.size());
    rest_.remove_prefix(size);
    return size;
  }

 private:
  std::string_view rest_;
};

}  // namespace

std::unique_ptr<ByteSource> MemorySource(std::string_view bytes) {
  return std::make_unique<Memory>(bytes);
}

std::string_view ByteStream::Peek(size_t size) {
  // The buffer grows only as bytes arrive, so a false length in a file costs no memory.
  while (buffer_.size() - used_ < size && !ended_) {
    buffer_.erase(0, std::exchange(used_, 0));
    const size_t held = buffer_.size();
    buffer_.resize(held + kReadSize);
    const Result<size_t> read = source_->Read({&buffer_[held], kReadSize});
    if (!read) failure_ = read.error();
    buffer_.resize(held + (read ? *read : 0));
    ended_ = buffer_.size() == held;
  }
  return std::string_view(buffer_).substr(used_);
}

std::string_view ByteStream::Take(size_t size) {
  const std::string_view taken = Peek(size).substr(0, size);
  used_ += taken.size();
  position_ += taken.size();
  return taken;
}

uint64_t ByteStream::Skip(uint64_t size) {
  uint64_t skipped = 0;
  while (skipped < size) {
    const size_t step = Take(std::min<uint64_t>(size - skipped, kReadSize)).size();
    if (step == 0) break;
    skipped += step;
  }
  return skipped;
}

}  // namespace warpmap::formats
