#include "server/store/sqlite/state_digest.h"

#include <gtest/gtest.h>

#include "common/support/hash.h"
#include "common/support/random.h"

namespace warpmap {
namespace {

TEST(StateDigest, IsTheHashOfTheWholeTextAfterAnyChanges) {
  JournalState state;
  state.settings = {{"resolution", "0.1"}};
  state.mark.revision = 7;
  StateDigest digest;
  Random random(1);
  for (uint64_t step = 0; step < 1000; ++step) {
    // First many sources come, and then two of them stream.
    const std::string name =
        "é" + std::to_string(step < 400 ? std::lround(random.Uniform(0, 5000)) : 4000 * (step % 2));
    state.sources.Set(name, {name, step, 2 * step});
    state.version = state.mark.last_position = step;
    std::string text = std::to_string(step) + " 7 " + std::to_string(step) + "\nresolution=0.1\n";
    for (const auto& [key, source] : state.sources) {
      text +=
          key + " " + std::to_string(source.scans) + " " + std::to_string(source.next_seq) + "\n";
    }
    ASSERT_EQ(digest.Of(state), StableHash(text)) << step;
  }
}

}  // namespace
}  // namespace warpmap
