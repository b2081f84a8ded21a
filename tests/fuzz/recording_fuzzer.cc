#include "client/formats/recording.h"
#include "common/validation.h"

// Every format of scans, as it is recognised by its content.
extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace warpmap;  // NOLINT(google-build-using-namespace)
  auto recording = formats::Recording::Open(
      formats::Input::FromMemory({reinterpret_cast<const char*>(data), size}, "input"));
  if (!recording) return 0;
  const auto check = [](const formats::RecordedScan& record) {
    CheckScan(record.scan, {});
    return Status();
  };
  const auto ignore = [](const std::string&) {};
  const formats::ReadOptions options = {.study_lasers = size % 256 == 0};
  static_cast<void>(
      recording->Read(options, {check, [](const Error&) { return Status(); }, ignore, ignore}));
  return 0;
}
