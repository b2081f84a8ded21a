#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace warpmap {

/// In UTF-8.
inline constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";

/// Turns UTF-16, as Windows tools save text, into UTF-8, a piece at a time.
class Utf16Decoder {
 public:
  /// A decoder if the file that begins with `start` has a UTF-16 byte-order mark, or begins with
  /// two ASCII characters in UTF-16.
  static std::optional<Utf16Decoder> Detect(std::string_view start);

  /// Pieces may be cut anywhere. A surrogate without its partner becomes U+FFFD.
  std::string Decode(std::string_view bytes);

 private:
  explicit Utf16Decoder(bool big_endian) : big_endian_(big_endian) {}

  bool big_endian_;
  std::optional<uint32_t> odd_byte_;
  uint32_t high_surrogate_ = 0;
};

}  // namespace warpmap
