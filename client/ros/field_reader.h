#pragma once

#include <algorithm>
#include <array>
#include <bit>

#include "client/ros/messages.h"
#include "common/support/bytes.h"

namespace warpmap::ros {

/// Reads a message's fields in order. ROS 1 packs them; CDR aligns each to its size.
class FieldReader {
 public:
  FieldReader(const Topic& topic, std::string_view bytes) : is_cdr_(topic.encoding == "cdr") {
    reader_ = ByteReader(bytes);
    if (is_cdr_) {
      const uint8_t kind = reader_.Read<std::array<uint8_t, 4>>()[1];
      big_endian_ = kind % 2 == 0;
      widest_ = kind < 2 ? 8 : 4;  // The second version of CDR aligns to 4 at most.
      known_ = kind < 2 || kind == 6 || kind == 7;
    }
    size_ = reader_.rest().size();
  }

  template <typename Number>
  Number Read() {
    const size_t alignment = std::min(sizeof(Number), widest_);
    reader_.Take((alignment - (size_ - reader_.rest().size()) % alignment) % alignment);
    auto bytes = reader_.Read<std::array<char, sizeof(Number)>>();
    if (big_endian_) std::reverse(bytes.begin(), bytes.end());
    return std::bit_cast<Number>(bytes);
  }

  template <size_t kCount>
  std::array<double, kCount> Doubles() {
    std::array<double, kCount> numbers{};
    for (double& number : numbers) number = Read<double>();
    return numbers;
  }

  /// The length of a list whose items take at least `least_bytes` each.
  size_t Count(size_t least_bytes) {
    const auto count = Read<uint32_t>();
    known_ &= count <= reader_.rest().size() / least_bytes;
    return known_ ? count : 0;
  }

  /// The second version of CDR puts the length in bytes before a list of anything but numbers.
  size_t CountOfStructs(size_t least_bytes) {
    if (widest_ == 4) Read<uint32_t>();
    return Count(least_bytes);
  }

  std::string_view Bytes() { return reader_.Take(Read<uint32_t>()); }

  std::string_view Text() {
    const std::string_view text = Bytes();
    return text.substr(0, text.find('\0'));
  }

  std::string Frame() { return std::string(WithoutSlash(Text())); }

  Header ReadHeader() {
    if (!is_cdr_) Read<uint32_t>();  // ROS 1's sequence number.
    const double seconds = is_cdr_ ? static_cast<double>(Read<int32_t>()) : Read<uint32_t>();
    return {seconds + Read<uint32_t>() * 1e-9, Frame()};
  }

  Rigid ReadRigid() { return {Doubles<3>(), Doubles<4>()}; }

  bool ok() const { return known_ && reader_.ok(); }

  template <typename Message>
  std::optional<Message> IfSound(Message message) const {
    return ok() ? std::optional(std::move(message)) : std::nullopt;
  }

 private:
  bool is_cdr_;
  bool big_endian_ = false;
  bool known_ = true;
  size_t widest_ = 1;
  size_t size_ = 0;
  ByteReader reader_{""};
};

}  // namespace warpmap::ros
