#pragma once

#include "tests/support/results.h"
#include "tests/support/server.h"

namespace warpmap::test {

/// Waits for a task of the default map to fail, and looks for that in `info` and in the metrics.
inline testing::AssertionResult ShowsTrouble(const Server& server, const std::string& task,
                                             const std::string& words) {
  std::string info;
  const auto is_shown = [&] {
    info = server.Cli({"info"}).out;
    const size_t line = info.find("trouble with " + task + ": ");
    return line != std::string::npos && info.find(words, line) < info.find('\n', line);
  };
  if (!Eventually(is_shown)) return testing::AssertionFailure() << info;
  const std::string metrics = server.Get("/metrics");
  if (metrics.find("warpmap_map_trouble{map=\"default\",task=\"" + task + "\"} 1\n") ==
      std::string::npos) {
    return testing::AssertionFailure() << metrics;
  }
  return testing::AssertionSuccess();
}

inline bool ShowsNoTrouble(const Server& server) {
  return Eventually([&] { return Must(server.Connect().Info()).troubles.empty(); });
}

}  // namespace warpmap::test
