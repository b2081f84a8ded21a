#include <algorithm>

#include "client/formats/map_import.h"

// The reader of map_server maps. An input is the YAML, a zero byte, and the picture.
extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  constexpr size_t kMostPixels = size_t{1} << 22U;
  const std::string_view bytes(reinterpret_cast<const char*>(data), size);
  const std::string yaml(bytes.substr(0, bytes.find('\0')));
  const auto picture =
      warpmap::DecodePicture(bytes.substr(std::min(yaml.size() + 1, size)), kMostPixels);
  static_cast<void>(warpmap::formats::ParseRosMap(
      yaml, [&](const std::string&) { return warpmap::Result(picture); },
      [](const std::string&) {}));
  return 0;
}
