#include "common/support/utf16.h"

#include <utility>

namespace warpmap {
namespace {

constexpr uint32_t kReplacement = 0xFFFD;

void AppendUtf8(std::string& text, uint32_t code) {
  const uint32_t extra = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  const uint32_t lead = extra == 0 ? 0 : 0xFF80U >> extra;
  text += static_cast<char>(lead | (code >> (6 * extra)));
  for (uint32_t i = extra; i > 0; --i) {
    text += static_cast<char>(0x80U | ((code >> (6 * (i - 1))) & 0x3FU));
  }
}

}  // namespace

std::optional<Utf16Decoder> Utf16Decoder::Detect(std::string_view start) {
  const auto ascii_at = [&](size_t first) {
    const auto is_text = [](char c) { return c >= '\t' && c <= '~'; };
    return start.size() >= 4 && is_text(start[first]) && is_text(start[first + 2]) &&
           start[1 - first] == 0 && start[3 - first] == 0;
  };
  if (start.starts_with("\xFF\xFE") || ascii_at(0)) return Utf16Decoder(false);
  if (start.starts_with("\xFE\xFF") || ascii_at(1)) return Utf16Decoder(true);
  return std::nullopt;
}

std::string Utf16Decoder::Decode(std::string_view bytes) {
  std::string text;
  for (const char character : bytes) {
    const uint32_t byte = static_cast<unsigned char>(character);
    if (!odd_byte_) {
      odd_byte_ = byte;
      continue;
    }
    const uint32_t unit = big_endian_ ? *odd_byte_ << 8U | byte : byte << 8U | *odd_byte_;
    odd_byte_.reset();
    const uint32_t high = std::exchange(high_surrogate_, 0);
    if (unit >= 0xDC00 && unit <= 0xDFFF) {
      AppendUtf8(text,
                 high == 0 ? kReplacement : 0x10000 + ((high & 0x3FFU) << 10U) + unit % 0x400);
      continue;
    }
    if (high != 0) AppendUtf8(text, kReplacement);
    if (unit >= 0xD800 && unit <= 0xDBFF) {
      high_surrogate_ = unit;
    } else {
      AppendUtf8(text, unit);
    }
  }
  return text;
}

}  // namespace warpmap
