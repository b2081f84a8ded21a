#include <grpcpp/impl/client_unary_call.h>
#include <unistd.h>

#include <thread>

#include "client/sim/simulation.h"
#include "tests/bench/bench.h"
#include "tests/bench/fleet.h"
#include "tests/support/raw_channel.h"
#include "tests/support/server.h"
#include "warpmap/v1/map_service.grpc.pb.h"

namespace warpmap::bench {
namespace {

void CompareWithHealthCheck(Workload& workload, const test::Server& server) {
  const Client client = server.Connect();
  const auto channel = test::RawChannel(server.address());
  // What a generated stub does. These messages have the health check's shape on the wire.
  const grpc::internal::RpcMethod check("/grpc.health.v1.Health/Check",
                                        grpc::internal::RpcMethod::NORMAL_RPC, channel);
  std::vector<double> checks;
  std::vector<double> queries;
  for (int i = 0; i < 5000; ++i) {
    checks.push_back(experiments::Time([&] {
      grpc::ClientContext context;
      context.set_deadline(std::chrono::system_clock::now() + std::chrono::seconds(30));
      v1::DeleteMapResponse response;
      if (!grpc::internal::BlockingUnaryCall(channel.get(), check, &context, v1::ListMapsRequest(),
                                             &response)
               .ok()) {
        throw std::runtime_error("the health check failed");
      }
    }));
    queries.push_back(experiments::Time([&] { experiments::Need(client.QueryPoint({5, 6})); }));
  }
  const double query = Quantile(queries, 0.5);
  const double health = Quantile(checks, 0.5);
  workload.targets.AtMost("one-point query / a health check", query, health, 1.3);
}

/// The 99th percentile of 4,000 queries of 1,000 points, a millisecond apart.
double SlowQuery(const Client& client) {
  Random random(1);
  std::vector<Point> points(1000);
  for (Point& point : points) point = {random.Uniform(0, 30), random.Uniform(0, 20)};
  std::vector<double> seconds;
  for (int i = 0; i < 4000; ++i) {
    seconds.push_back(experiments::Time([&] { experiments::Need(client.QueryPoints(points)); }));
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  return Quantile(seconds, 0.99);
}

/// A server program, and how many robots it has been seen to keep up with.
struct Contender {
  std::string name;
  std::string program;
  size_t most_robots = 0;
  bool swamped = false;
};

double CpuSeconds(pid_t process) {
  clockid_t clock = 0;
  timespec used{};
  if (clock_getcpuclockid(process, &clock) != 0 || clock_gettime(clock, &used) != 0) return NAN;
  return static_cast<double>(used.tv_sec) + static_cast<double>(used.tv_nsec) * 1e-9;
}

void TryFleet(Contender& contender, std::span<const Scan> lap, size_t robots) {
  constexpr double kLateAck = 0.1;  // Seconds.
  sync();  // So that the last round's files are not being written during this one.
  test::Server server({}, contender.program);
  const double at_start = CpuSeconds(server.process().pid());
  Fleet fleet(server, lap, robots);
  std::this_thread::sleep_for(std::chrono::seconds(5));
  const std::vector<double> delays = fleet.Stop();
  const bool keeps_up = Quantile(delays, 0.99) < kLateAck;
  experiments::PrintRow({std::to_string(robots), contender.name,
                         Milliseconds(Quantile(delays, 0.5)), Milliseconds(Quantile(delays, 0.99)),
                         Milliseconds((CpuSeconds(server.process().pid()) - at_start) /
                                      static_cast<double>(delays.size())),
                         keeps_up ? "yes" : "no"});
  if (keeps_up) contender.most_robots = robots;
  contender.swamped = Quantile(delays, 0.5) > kLateAck;
}

void CountRobots(Workload& workload, std::span<const Scan> lap) {
  std::vector<Contender> contenders = {{"this", test::Program("warpmap-server")}};
  if (const char* released = std::getenv("WARPMAP_RELEASED_SERVER"))
    contenders.push_back({"released", released});
  experiments::PrintTableHead(
      "Robots of 1,080 beams at 40 Hz on one map, for 5 s",
      {"robots", "server", "median acknowledgement", "p99", "server's CPU a scan", "keeps up"});
  for (size_t robots = 16; robots <= 512; robots += robots / 8) {
    for (Contender& contender : contenders) {
      if (!contender.swamped) TryFleet(contender, lap, robots);
    }
  }
  if (contenders.size() == 1) return;
  const size_t ours = contenders[0].most_robots;
  const size_t theirs = contenders[1].most_robots;
  workload.targets.Note(
      "robots kept up with / by the released server", fmt::format("{} / {}", ours, theirs),
      theirs == 0 ? NAN : static_cast<double>(ours) / static_cast<double>(theirs));
}

}  // namespace

void RunLoad(Workload& workload) {
  std::vector<Scan> lap;
  for (auto& [scan, truth] : sim::SimulateLap(
           sim::MakeOffice(1), {.lidar = {.beams = 1080}, .jitter = {0.02, 0.02, 0.003}})) {
    lap.push_back(std::move(scan));
  }
  {
    const test::Server server;
    test::Push(server.Connect(), lap);
    CompareWithHealthCheck(workload, server);
    const double idle = SlowQuery(server.Connect());
    Fleet fleet(server, lap, 4);
    const double loaded = SlowQuery(server.Connect());
    fleet.Stop();
    workload.targets.AtMost("p99 of a 1,000-point query, four robots / idle", loaded, idle, 3);
  }
  CountRobots(workload, lap);
}

}  // namespace warpmap::bench
