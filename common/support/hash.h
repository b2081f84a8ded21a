#pragma once

#include <cstdint>
#include <string_view>

namespace warpmap {

inline constexpr uint64_t kHashPrime = 0x100000001B3;

/// 64-bit FNV-1a. Unlike std::hash it is the same everywhere, so seeds and names may rest on it.
constexpr uint64_t StableHash(std::string_view bytes, uint64_t hash = 0xCBF29CE484222325) {
  for (const char byte : bytes) hash = (hash ^ static_cast<unsigned char>(byte)) * kHashPrime;
  return hash;
}

}  // namespace warpmap
