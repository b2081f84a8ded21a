// Drives a simulated robot through an office that it has never seen, until it has mapped 95% of the
// floor. The simulator only supplies scans and keeps the score: every decision comes from the
// client library.
//
//   example-explorer SERVER RULE [SEED]     makes the map "explore-RULE-SEED"
//
// The rule `gain` goes where a scan gains most for the drive there. `frontier` goes to the nearest
// frontier. `long-frontier` goes to the nearest one of 2 m or more, for as long as there is one.
#include <warpmap/client.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <iostream>
#include <numbers>
#include <queue>

#include "client/sim/simulation.h"

namespace {

using warpmap::Client;
using warpmap::DistanceGrid;
using warpmap::Point;

constexpr double kRadius = 0.2;         // The robot's, in metres.
constexpr double kComfort = 0.3;        // Metres. Nearer to a wall, a metre costs as much as ten.
constexpr double kScanEvery = 0.3;      // Metres.
constexpr double kChooseEvery = 2;      // Metres, unless it arrives before.
constexpr double kCostOfAStop = 1;      // Metres that any goal is taken to cost on top.
constexpr double kLongestDrive = 2000;  // Metres.
constexpr warpmap::sim::Lidar kLidar = {.field_of_view = 2 * std::numbers::pi, .range_max = 10};

template <typename T>
T OrThrow(warpmap::Result<T> result) {
  if (!result) throw std::runtime_error(result.error().message);
  return std::move(*result);
}

double Apart(const Point& a, const Point& b) { return std::hypot(a.x - b.x, a.y - b.y); }

/// The cheapest drive from the robot to each cell where it fits, by Dijkstra's search.
class Routes {
 public:
  Routes(const DistanceGrid& field, const Point& robot)
      : frame_(field.frame), metres_(field.distances.size(), INFINITY), before_(metres_.size()) {
    using Entry = std::pair<double, size_t>;
    std::priority_queue<Entry, std::vector<Entry>, std::greater<>> open;
    const size_t first = frame_.IndexOf(robot).value();
    open.emplace(metres_[first] = 0, first);
    while (!open.empty()) {
      const auto [metres, cell] = open.top();
      open.pop();
      for (size_t around = 0; around < 9 && metres == metres_[cell]; ++around) {
        const size_t next = cell + around / 3 * frame_.width + around % 3 - frame_.width - 1;
        // A robot that a new scan shows to be too near a wall may still back away from it.
        if (field.distances[next] < kRadius && field.distances[next] <= field.distances[cell])
          continue;
        const double step = frame_.resolution * (around % 2 == 0 ? std::sqrt(2) : 1);
        const double total = metres + step * (field.distances[next] < kComfort ? 10 : 1);
        if (total >= metres_[next]) continue;
        before_[next] = cell;
        open.emplace(metres_[next] = total, next);
      }
    }
  }

  /// Infinite if there is no way.
  double MetresTo(const Point& goal) const {
    const std::optional<size_t> cell = frame_.IndexOf(goal);
    return cell ? metres_[*cell] : INFINITY;
  }

  /// The place within `reach` of a point, and nearest to it, to which there is a way.
  std::optional<Point> Approach(const Point& point, double reach) const {
    std::optional<Point> best;
    const auto cells = static_cast<int>(reach / frame_.resolution);
    for (int row = -cells; row <= cells; ++row) {
      for (int column = -cells; column <= cells; ++column) {
        const Point place = {point.x + column * frame_.resolution,
                             point.y + row * frame_.resolution};
        if (std::isfinite(MetresTo(place)) && (!best || Apart(place, point) < Apart(*best, point)))
          best = place;
      }
    }
    return best;
  }

  warpmap::Path To(const Point& goal) const {
    warpmap::Path path;
    for (size_t cell = frame_.IndexOf(goal).value(); metres_[cell] > 0; cell = before_[cell])
      path.push_back(frame_.Centre(cell % frame_.width, cell / frame_.width));
    std::reverse(path.begin(), path.end());
    return path;
  }

 private:
  warpmap::GridFrame frame_;
  std::vector<double> metres_;
  std::vector<size_t> before_;
};

/// Both rules pass over a goal where the robot has already been, as it has nothing more to show.
bool IsNew(const Point& goal, const warpmap::Path& visited) {
  return std::ranges::none_of(visited,
                              [&](const Point& place) { return Apart(place, goal) < kScanEvery; });
}

std::optional<Point> BestView(const Client& client, const warpmap::Region& site,
                              const Routes& routes, const warpmap::Path& visited) {
  std::vector<warpmap::Pose> candidates;  // About one for each square metre.
  for (int y = static_cast<int>(site.min.y); y < site.max.y; ++y) {
    for (int x = static_cast<int>(site.min.x); x < site.max.x; ++x) {
      const std::optional<Point> place = routes.Approach({x + 0.55, y + 0.55}, 0.5);
      if (place && IsNew(*place, visited)) candidates.push_back({place->x, place->y, 0});
    }
  }
  // A third of the beams rank the views well enough.
  const auto beams =
      warpmap::Beams::Across(kLidar.field_of_view, kLidar.beams / 3, kLidar.range_max);
  const std::vector<double> gains = OrThrow(client.ScoreViews(candidates, beams)).gains;
  std::optional<Point> best;
  double best_worth = 0;
  for (size_t i = 0; i < candidates.size(); ++i) {
    const Point place = {candidates[i].x, candidates[i].y};
    const double worth = gains[i] / (routes.MetresTo(place) + kCostOfAStop);
    if (worth <= best_worth) continue;
    best = place;
    best_worth = worth;
  }
  return best;
}

std::optional<Point> NearestFrontier(const Client& client, double min_length, const Routes& routes,
                                     const warpmap::Path& visited) {
  std::optional<Point> best;
  for (const auto& frontier : OrThrow(client.FindFrontiers({.min_length = min_length})).frontiers) {
    const std::optional<Point> place = routes.Approach(frontier.goal, 1);
    if (place && IsNew(*place, visited) &&
        (!best || routes.MetresTo(*place) < routes.MetresTo(*best)))
      best = place;
  }
  return best;
}

/// The robot's body and laser, and the truth that it is scored by.
class SimulatedRobot {
 public:
  SimulatedRobot(const Client& client, uint64_t seed)
      : office_(warpmap::sim::MakeOffice(seed)),
        random_(seed),
        stream_(OrThrow(client.OpenScanStream(
            {.source = "explorer",
             .on_ack = [this](const auto& ack) { version_ = ack.version; }}))),
        place_(office_.tour[0]) {
    const auto [min, max] = office_.Bounds();
    for (int i = 0; i < 20'000; ++i) {
      const Point point = {random_.Uniform(min.x, max.x), random_.Uniform(min.y, max.y)};
      if (!office_.IsSolid(point)) floor_.push_back(point);
    }
  }

  void MoveTo(const Point& place) {
    if (office_.SurfaceDistance(place) < kRadius / 2) throw std::runtime_error("the robot crashed");
    travel_ += Apart(place_, place);
    place_ = place;
  }

  /// Returns the first version of the map that holds the scan.
  uint64_t Scan() {
    OrThrow(stream_.Send(warpmap::sim::Sense(office_, kLidar, {place_.x, place_.y, 0}, random_)));
    if (auto flushed = stream_.Flush(); !flushed) throw std::runtime_error(flushed.error().message);
    return version_;
  }

  /// The share of the true floor that the map does not call unknown.
  double Coverage(const warpmap::Grid& map) const {
    const auto known = std::ranges::count_if(floor_, [&](const Point& point) {
      return map.Lookup(point).variance <= 0.5 || map.Lookup(point).mean > 0;
    });
    return static_cast<double>(known) / static_cast<double>(floor_.size());
  }

  const Point& place() const { return place_; }
  double travel() const { return travel_; }

 private:
  warpmap::sim::World office_;
  warpmap::Random random_;
  std::atomic<uint64_t> version_ = 0;
  warpmap::ScanStream stream_;
  std::vector<Point> floor_;
  Point place_;
  double travel_ = 0;
};

bool Explore(const std::string& server, const std::string& rule, uint64_t seed) {
  const Client client = OrThrow(
      Client::Connect({.server = server, .map = "explore-" + rule + "-" + std::to_string(seed)}));
  OrThrow(client.CreateMap());
  constexpr warpmap::Region kSite = {{-2, -2}, {32, 22}};
  const warpmap::Mirror mirror = OrThrow(
      client.MirrorRegion({.region = kSite}, {.period = {}, .planning = {{.max_distance = 1}}}));
  SimulatedRobot robot(client, seed);
  warpmap::Path visited;
  std::shared_ptr<const warpmap::RegionAnswer> map;
  double coverage = 0;
  const auto scan = [&] {
    map = OrThrow(mirror.Await(robot.Scan(), std::chrono::seconds(30)));
    visited.push_back(robot.place());
    coverage = robot.Coverage(map->grid);
  };

  for (scan(); coverage < 0.95 && robot.travel() < kLongestDrive;) {
    const Routes routes(map->distances, robot.place());
    std::optional<Point> goal;
    if (rule == "gain") goal = BestView(client, kSite, routes, visited);
    if (rule == "long-frontier") goal = NearestFrontier(client, 2, routes, visited);
    if (rule != "gain" && !goal) goal = NearestFrontier(client, 0.5, routes, visited);
    if (!goal) break;
    const warpmap::Path path = routes.To(*goal);
    const double chosen_at = robot.travel();
    for (const Point& next : path) {
      robot.MoveTo(next);
      const bool stops = &next == &path.back() || robot.travel() - chosen_at >= kChooseEvery;
      if (stops || Apart(next, visited.back()) >= kScanEvery) scan();
      if (stops || coverage >= 0.95) break;
    }
  }
  std::cout << "mapped " << std::floor(1000 * coverage) / 10 << "% of the floor in "
            << std::round(robot.travel()) << " m\n";
  return coverage >= 0.95;
}

}  // namespace

int main(int argc, char** argv) try {
  const std::string rule = argc > 2 ? argv[2] : "";
  if (rule != "gain" && rule != "frontier" && rule != "long-frontier")
    throw std::invalid_argument("give SERVER gain|frontier|long-frontier [SEED]");
  return Explore(argv[1], rule, argc > 3 ? std::stoull(argv[3]) : 1) ? 0 : 1;
} catch (const std::exception& trouble) {
  std::cerr << trouble.what() << '\n';
  return 1;
}
