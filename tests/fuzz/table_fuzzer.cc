#include "client/formats/json_lines.h"
#include "client/formats/points_csv.h"
#include "client/formats/trajectory_file.h"

// The readers of points, trajectories, corrections and scan names.
extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  namespace formats = warpmap::formats;
  auto input = formats::Input::FromMemory({reinterpret_cast<const char*>(data), size}, "input");
  static_cast<void>(formats::ReadPointsCsv(input));
  static_cast<void>(formats::ReadJsonCorrections(input, [](const std::string&) {}));
  static_cast<void>(formats::ReadJsonScanNames(input));
  static_cast<void>(formats::ReadTrajectory(input));
  return 0;
}
