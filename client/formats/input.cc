#include "client/formats/input.h"

#include <unistd.h>

#include <algorithm>

#include "client/formats/compression.h"
#include "common/support/errors.h"
#include "common/support/files.h"
#include "common/support/text.h"
#include "common/support/utf16.h"

namespace warpmap::formats {
namespace {

class FileSource final : public ByteSource {
 public:
  FileSource(File file, std::shared_ptr<uint64_t> position)
      : file_(std::move(file)), position_(std::move(position)) {
    *position_ = 0;
  }

  // Not fread(), which would wait for a live pipe to fill the whole buffer.
  Result<size_t> Read(std::span<char> buffer) override {
    const ssize_t size = read(fileno(file_.get()), buffer.data(), buffer.size());
    if (size < 0) return MakeError(ErrorCode::kDataLoss, "cannot read: {}", SystemError());
    *position_ += size;
    return static_cast<size_t>(size);
  }

 private:
  File file_;
  std::shared_ptr<uint64_t> position_;
};

class Utf16Source final : public ByteSource {
 public:
  Utf16Source(ByteStream wide, Utf16Decoder decoder) : wide_(std::move(wide)), decoder_(decoder) {}

  Result<size_t> Read(std::span<char> buffer) override {
    std::string text;
    while (text.empty()) {
      // Two bytes become at most three, so half a buffer always fits.
      const std::string_view bytes = wide_.Take(std::min(wide_.Peek(1).size(), buffer.size() / 2));
      if (bytes.empty()) {
        WARPMAP_TRY(wide_.failure());
        break;
      }
      text = decoder_.Decode(bytes);
    }
    return text.copy(buffer.data(), buffer.size());
  }

 private:
  ByteStream wide_;
  Utf16Decoder decoder_;
};

std::shared_ptr<ByteStream> Unwrap(std::unique_ptr<ByteSource> source) {
  constexpr size_t kMagicSize = 4;
  ByteStream stream(std::move(source));
  if (const auto compression = DetectCompression(stream.Peek(kMagicSize))) {
    stream = ByteStream(Decompress(*compression, std::move(stream)));
  }
  if (const auto decoder = Utf16Decoder::Detect(stream.Peek(kMagicSize))) {
    stream = ByteStream(std::make_unique<Utf16Source>(std::move(stream), *decoder));
  }
  if (stream.Peek(kMagicSize).starts_with(kByteOrderMark)) stream.Take(kByteOrderMark.size());
  return std::make_shared<ByteStream>(std::move(stream));
}

}  // namespace

Result<Input> Input::FromFile(const std::filesystem::path& path) {
  Input input;
  input.name_ = path == "-" ? "standard input" : Escaped(path.string());
  input.path_ = path;
  std::error_code not_a_file;
  input.is_folder_ = std::filesystem::is_directory(path, not_a_file);
  if (input.is_folder_) return input;
  File file(path == "-" ? fdopen(dup(STDIN_FILENO), "rb") : nullptr);
  if (!file) {
    WARPMAP_ASSIGN(file, OpenForReading(path));
  }
  input.size_ = std::filesystem::file_size(path, not_a_file);
  if (not_a_file || path == "-") {
    input.pipe_ = Unwrap(std::make_unique<FileSource>(std::move(file), input.position_));
  }
  return input;
}

Input Input::FromMemory(std::string_view bytes, std::string name) {
  Input input;
  input.name_ = std::move(name);
  input.memory_ = bytes;
  return input;
}

Result<std::shared_ptr<ByteStream>> Input::Open() {
  if (pipe_) return pipe_;
  if (path_.empty()) return Unwrap(MemorySource(memory_));
  WARPMAP_ASSIGN(File file, OpenForReading(path_));
  return Unwrap(std::make_unique<FileSource>(std::move(file), position_));
}

std::optional<double> Input::Progress() const {
  if (pipe_ || size_ == 0) return std::nullopt;
  return std::min(1.0, static_cast<double>(*position_) / static_cast<double>(size_));
}

}  // namespace warpmap::formats
