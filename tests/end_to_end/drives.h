#pragma once

#include "tests/end_to_end/aligning.h"
#include "tests/support/outings.h"

namespace warpmap::test {

/// Metres from the truth, for the scan of the outing that the map has furthest from it.
inline double WorstError(const Client& client, const Outing& outing) {
  const uint64_t first = outing.scans[0].seq;
  double worst = 0;
  size_t seen = 0;
  for (const Scan& scan : Listed(client, outing.scans[0].source)) {
    if (scan.seq < first || scan.seq >= first + outing.truth.size()) continue;
    ++seen;
    worst = std::max(worst, Apart(scan.pose, outing.truth[scan.seq - first]));
  }
  return seen == 0 ? HUGE_VAL : worst;
}

/// As if people stood all around the robot, and hid every wall.
inline void HemIn(Scan& scan) {
  for (size_t i = 0; i < scan.ranges.size(); ++i) scan.ranges[i] = i % 2 == 0 ? 0.3F : 0.55F;
}

inline size_t CountHeld(const std::vector<ScanAck>& acks) {
  return std::ranges::count(acks, true, &ScanAck::held);
}

/// A server with the south of an office, and a robot that was switched on in its middle.
struct MappedOffice : testing::Test {
  explicit MappedOffice(const Words& flags = {}) : server(Words{"--http", "127.0.0.1:0"} + flags) {
    Push(client, survey.scans);
    surveyed = Cells(client);
  }

  uint64_t Held() const { return Must(client.Info()).held_scans; }

  std::string File(const Outing& outing) const {
    return server.files.Write(outing.scans[0].source + ".jsonl", JsonLines(outing.scans));
  }

  Server server;
  Client client = server.Connect();
  sim::World world = OfficeFromItsDock();
  Outing survey = Survey(world, {"survey", 0, 130});
  Outing lost = OnOdometry(world, {"robot", 75, 40, 2});
  Grid surveyed;
};

}  // namespace warpmap::test
