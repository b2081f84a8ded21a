#include "client/formats/compression.h"

#include <bzlib.h>
#include <lz4frame.h>
#include <zlib.h>
#include <zstd.h>

#include "common/support/errors.h"

namespace warpmap::formats {
namespace {

/// What one call of a decompressor did.
struct Progress {
  size_t read = 0;
  size_t written = 0;
  bool finished = false;
  bool failed = false;
};

class GzipCodec {
 public:
  static constexpr std::string_view kName = "gzip";

  GzipCodec() { inflateInit2(&stream_, MAX_WBITS + 16); }  // +16: with a gzip header.
  ~GzipCodec() { inflateEnd(&stream_); }

  Progress Step(std::string_view in, std::span<char> out) {
    stream_.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(in.data()));
    stream_.avail_in = static_cast<uInt>(in.size());
    stream_.next_out = reinterpret_cast<Bytef*>(out.data());
    stream_.avail_out = static_cast<uInt>(out.size());
    const int code = inflate(&stream_, Z_NO_FLUSH);
    return {in.size() - stream_.avail_in, out.size() - stream_.avail_out, code == Z_STREAM_END,
            code != Z_OK && code != Z_STREAM_END && code != Z_BUF_ERROR};
  }

 private:
  z_stream stream_{};
};

class Bzip2Codec {
 public:
  static constexpr std::string_view kName = "bzip2";

  Bzip2Codec() { BZ2_bzDecompressInit(&stream_, 0, 0); }
  ~Bzip2Codec() { BZ2_bzDecompressEnd(&stream_); }

  Progress Step(std::string_view in, std::span<char> out) {
    stream_.next_in = const_cast<char*>(in.data());
    stream_.avail_in = static_cast<unsigned>(in.size());
    stream_.next_out = out.data();
    stream_.avail_out = static_cast<unsigned>(out.size());
    const int code = BZ2_bzDecompress(&stream_);
    return {in.size() - stream_.avail_in, out.size() - stream_.avail_out, code == BZ_STREAM_END,
            code < 0};
  }

 private:
  bz_stream stream_{};
};

class ZstdCodec {
 public:
  static constexpr std::string_view kName = "zstd";

  ~ZstdCodec() { ZSTD_freeDStream(stream_); }

  Progress Step(std::string_view in, std::span<char> out) {
    ZSTD_inBuffer input = {in.data(), in.size(), 0};
    ZSTD_outBuffer output = {out.data(), out.size(), 0};
    const size_t code = ZSTD_decompressStream(stream_, &output, &input);
    return {input.pos, output.pos, code == 0, ZSTD_isError(code) != 0};
  }

 private:
  ZSTD_DStream* stream_ = ZSTD_createDStream();
};

class Lz4Codec {
 public:
  static constexpr std::string_view kName = "lz4";

  Lz4Codec() { LZ4F_createDecompressionContext(&context_, LZ4F_VERSION); }
  ~Lz4Codec() { LZ4F_freeDecompressionContext(context_); }

  Progress Step(std::string_view in, std::span<char> out) {
    size_t read = in.size();
    size_t written = out.size();
    const size_t code = LZ4F_decompress(context_, out.data(), &written, in.data(), &read, nullptr);
    return {read, written, code == 0, LZ4F_isError(code) != 0};
  }

 private:
  LZ4F_dctx* context_ = nullptr;
};

template <typename Codec>
class Decompressor final : public ByteSource {
 public:
  explicit Decompressor(ByteStream packed) : packed_(std::move(packed)) {}

  Result<size_t> Read(std::span<char> buffer) override {
    while (!failed_) {
      const std::string_view in = packed_.Peek(1);
      if (in.empty()) WARPMAP_TRY(packed_.failure());
      if (!codec_) {
        if (in.empty() || in[0] == 0) return size_t{0};  // Tape archivers pad with zeros.
        codec_.emplace();
      }
      const Progress progress = codec_->Step(in, buffer);
      packed_.Take(progress.read);
      failed_ = progress.failed;
      if (progress.finished) codec_.reset();
      if (progress.written > 0) return progress.written;
      if (progress.read == 0 && !progress.finished && !failed_) {
        return MakeError(ErrorCode::kDataLoss, "the {} data is cut short", Codec::kName);
      }
    }
    return MakeError(ErrorCode::kDataLoss, "the {} data is damaged", Codec::kName);
  }

 private:
  ByteStream packed_;
  std::optional<Codec> codec_;  ///< Absent between streams.
  bool failed_ = false;
};

}  // namespace

std::optional<Compression> DetectCompression(std::string_view start) {
  if (start.starts_with("\x1F\x8B")) return Compression::kGzip;
  if (start.starts_with("BZh")) return Compression::kBzip2;
  if (start.starts_with("\x28\xB5\x2F\xFD")) return Compression::kZstd;
  if (start.starts_with("\x04\x22\x4D\x18")) return Compression::kLz4;
  return std::nullopt;
}

std::unique_ptr<ByteSource> Decompress(Compression compression, ByteStream packed) {
  switch (compression) {
    case Compression::kGzip:
      return std::make_unique<Decompressor<GzipCodec>>(std::move(packed));
    case Compression::kBzip2:
      return std::make_unique<Decompressor<Bzip2Codec>>(std::move(packed));
    case Compression::kZstd:
      return std::make_unique<Decompressor<ZstdCodec>>(std::move(packed));
    case Compression::kLz4:
      break;
  }
  return std::make_unique<Decompressor<Lz4Codec>>(std::move(packed));
}

}  // namespace warpmap::formats
