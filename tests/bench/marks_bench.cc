#include "common/support/random.h"
#include "tests/bench/bench.h"
#include "tests/support/marks.h"
#include "tests/support/server.h"

namespace warpmap::bench {

using experiments::Need;

void RunMarks(Workload& workload) {
  const std::span<const Scan> lap = workload.clean.scans;
  const test::Server server;
  const Client plain = server.Connect("plain");
  const Client marked = server.Connect("marked");
  for (const Client* client : {&plain, &marked}) test::Push(*client, lap);
  const Region bounds = Need(plain.Info()).bounds.value_or(Region{});
  Random random(1);
  const auto any_place = [&] {
    return Point{random.Uniform(bounds.min.x + 1, bounds.max.x - 1),
                 random.Uniform(bounds.min.y + 1, bounds.max.y - 1)};
  };
  constexpr int kMarks = 1000;
  const double marking = experiments::Time([&] {
    for (int i = 0; i < kMarks; ++i) {
      const Point low = any_place();
      const auto kind = static_cast<MarkKind>(i % 3);
      const double depth = kind == MarkKind::kWall ? 0.1 : 0.5;
      Need(marked.AddMark(test::BoxMark(kind, low, {low.x + 0.8, low.y + depth})));
    }
  });
  fmt::print("\nAdding one of {} marks takes {}.\n", kMarks, Milliseconds(marking / kMarks));

  std::vector<Point> points(10'000);
  std::ranges::generate(points, any_place);
  std::vector<Path> paths;
  for (size_t i = 0; i + 10 < lap.size(); ++i)
    paths.push_back({{lap[i].pose.x, lap[i].pose.y}, {lap[i + 2].pose.x, lap[i + 2].pose.y}});
  const auto compare = [&](const std::string& what, const std::function<void(const Client&)>& ask) {
    const std::vector<double> seconds =
        MediansInTurns(41, {[&] { return experiments::Time([&] { ask(marked); }); },
                            [&] { return experiments::Time([&] { ask(plain); }); }});
    workload.targets.AtMost(what + ", with 1,000 marks / with none", seconds[0], seconds[1], 1.2);
  };
  compare("10,000 points", [&](const Client& client) { Need(client.QueryPoints(points)); });
  compare("the whole map", [&](const Client& client) { Need(client.QueryRegion({bounds})); });
  compare(fmt::format("{} paths", paths.size()),
          [&](const Client& client) { Need(client.CheckPaths(paths, {0.3})); });
  compare("the obstacles nearest to 10,000 points",
          [&](const Client& client) { Need(client.FindObstacles(points)); });

  const auto stream_a_lap = [&](const Client& client) {
    ScanStream stream = Need(client.OpenScanStream({.source = lap[0].source}));
    return experiments::Time([&] {
      for (const Scan& scan : lap) Need(stream.Send(scan)), Need(stream.Flush());
    });
  };
  const std::vector<double> seconds = MediansInTurns(
      3, {[&] { return stream_a_lap(marked); }, [&] { return stream_a_lap(plain); }});
  workload.targets.Note("a lap, scan by scan, with 1,000 marks / with none", seconds[0],
                        seconds[1]);
}

}  // namespace warpmap::bench
