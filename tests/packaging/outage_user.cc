// A robot and a planner on TLS, which outlast their server. systems_test.sh builds this with an old
// gRPC, whose reconnecting is its own. Half way, it kills the server for the test to restart.
//
//     outage_user HOST:PORT CERTIFICATE SERVER_PID

#include <warpmap/client.h>

#include <csignal>
#include <cstdlib>
#include <iostream>

namespace {

constexpr uint64_t kScansEachSide = 20;

template <typename Outcome>
void Check(const Outcome& outcome) {
  if (outcome) return;
  std::cerr << outcome.error().message << '\n';
  std::exit(1);
}

void SendScans(warpmap::ScanStream& stream) {
  warpmap::Scan scan = {.angle_increment = 0.01, .range_max = 30};
  scan.ranges.assign(600, 4);
  for (uint64_t i = 0; i < kScansEachSide; ++i) {
    scan.pose.x += 0.01;
    Check(stream.Send(scan));
  }
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 4) return 2;
  const warpmap::ClientOptions options = {.server = argv[1], .tls = {.ca_file = argv[2]}};
  const auto server = static_cast<pid_t>(std::strtol(argv[3], nullptr, 10));
  Check(warpmap::Client::CheckHealth(options));
  auto client = warpmap::Client::Connect(options);
  Check(client);
  auto stream = client->OpenScanStream({.source = "robot"});
  Check(stream);
  const auto mirror = client->MirrorRegion({.region = warpmap::Region{{-5, -5}, {5, 5}}});
  Check(mirror);

  SendScans(*stream);
  if (server <= 0 || kill(server, SIGKILL) != 0) return 2;
  SendScans(*stream);
  Check(stream->Flush());

  const auto answer = client->QueryPoints(std::vector<warpmap::Point>{{1, 1}});
  Check(answer);
  Check(mirror->Await(answer->version, std::chrono::seconds(60)));
}
