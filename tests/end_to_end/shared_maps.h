#pragma once

#include "tests/support/results.h"
#include "tests/support/scenes.h"
#include "tests/support/server.h"

namespace warpmap::test {

inline constexpr std::chrono::minutes kLongWait(1);

inline Words OnDatabase(const std::string& url) {
  return {"--database", url, "--http", "127.0.0.1:0", "--resolution", "0.2"};
}

/// Whether the map has each of these scans once, and the cells of one that was never disturbed.
inline testing::AssertionResult HoldsExactly(const Client& client, std::span<const Scan> scans) {
  const Server undisturbed({"--resolution", "0.2", "--database", ""});
  Push(undisturbed.Connect(), scans);
  const MapInfo info = Must(client.Info());
  if (info.scans != scans.size() || info.version != scans.size())
    return testing::AssertionFailure() << info.scans << " scans at version " << info.version;
  return testing::AssertionResult(SameMap(Cells(client), Cells(undisturbed.Connect())));
}

inline void SendAll(ScanStream& stream, std::span<const Scan> scans) {
  for (const Scan& scan : scans) Must(stream.Send(scan, kLongWait));
}

inline bool Logged(Server& server, std::string_view words) {
  return Eventually([&] { return server.process().err().find(words) != std::string::npos; });
}

}  // namespace warpmap::test
