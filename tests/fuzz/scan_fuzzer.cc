#include <cmath>
#include <cstdlib>

#include "common/validation.h"
#include "server/mapping/fold.h"
#include "server/store/scan_record.h"

// The journal's records, and whatever passes validation on into each method: no scan may leave a
// cell that is not a number.
extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace warpmap;  // NOLINT(google-build-using-namespace)
  static const auto kMappers = [] {
    std::vector<std::unique_ptr<const Mapper>> mappers;
    for (const char* method : {"robust", "wek", "gesm"}) {
      mappers.push_back(MakeMapper(*ResolveSettings({{"method", method}, {"resolution", "0.5"}})));
    }
    return mappers;
  }();
  std::string record(reinterpret_cast<const char*>(data), size);
  Seal(record);
  const std::optional<StoredScan> stored = DecodeRecord(record);
  if (!stored || CheckScan(stored->scan, {.max_beams = 16, .max_range = 30})) return 0;
  const auto evidence = kMappers[stored->scan.seq % kMappers.size()]->Examine(stored->scan);
  for (size_t index = 0; index < evidence->tiles().size(); ++index) {
    Tile tile;
    for (int repeat = 0; repeat < 2; ++repeat) evidence->FoldInto(index, tile);
    for (size_t i = 0; i < kTileCells; ++i) {
      if (!std::isfinite(tile.mean[i] + tile.variance[i] + tile.weight[i]) ||
          tile.variance[i] <= 0) {
        std::abort();
      }
    }
  }
  return 0;
}
