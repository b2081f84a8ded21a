// A program as a user of release 9b08903 could have written it. It names every public function,
// member and value that this release added, and fills each struct by position. Never edit it to
// follow the library.
//
//     library_user_9b08903 HOST:PORT

#include <warpmap/alignment.h>
#include <warpmap/client.h>
#include <warpmap/motion.h>
#include <warpmap/prior_map.h>
#include <warpmap/sensors.h>
#include <warpmap/setting_values.h>

#include <cmath>
#include <cstdio>
#include <stdexcept>

#define EXPECT(condition) Expect(static_cast<bool>(condition), #condition)

namespace warpmap {
namespace {

void Expect(bool holds, const char* what) {
  if (!holds) throw std::runtime_error(what);
}

bool Near(double a, double b, double tolerance = 1e-6) { return std::abs(a - b) < tolerance; }

static_assert(static_cast<int>(PoseErrorKind::kUnknown) == 0 &&
              static_cast<int>(PoseErrorKind::kPinned) == 1 &&
              static_cast<int>(PoseErrorKind::kJitter) == 2 &&
              static_cast<int>(PoseErrorKind::kWander) == 3 &&
              static_cast<int>(PoseErrorKind::kOdometry) == 4);
static_assert(static_cast<int>(PoseChoice::kAligned) == 0 &&
              static_cast<int>(PoseChoice::kReported) == 1);

void FillByPosition() {
  const SourceError e = {"s", PoseErrorKind::kWander, 1, 2};
  EXPECT(e.source == "s" && e.kind == PoseErrorKind::kWander && e.position_deviation == 1 &&
         e.yaw_deviation == 2 && AlignOptions{{e}}.errors.size() == 1);
  const AlignReport r = {1, 2, 3, 4, 5, 6, 7, {SourceAlignment{e, 8, 9, {Stretch{10, 11}}, 12}}};
  EXPECT(r.version == 1 && r.scans == 2 && r.unverified == 3 && r.median_move == 4 &&
         r.largest_move == 5 && r.frame_deviation == 6 && r.frame_yaw_deviation == 7);
  const SourceAlignment& s = r.sources[0];
  EXPECT(s.error.source == "s" && s.scans == 8 && s.unverified == 9 && s.found_over_stated == 12 &&
         s.unverified_stretches[0].first_seq == 10 && s.unverified_stretches[0].last_seq == 11);
  const MapInfo m = {"n", 1, 2, 3, "m", 4, {}, {{"s", 5, 6, Pose{7, 8, 9}}}, SettingValues{}, 10};
  EXPECT(m.sources[0].correction->yaw == 9 && m.retired_scans == 10);
  const Scan scan = {"s", 1, 2, {}, {}, {}, 3, 4, 5, 6, {7}, 8.0, {9, 10, 11}};
  EXPECT(scan.height == 8.0 && scan.sweep.y == 10);
  const PriorMap p = {1, {2, 3, 4}, 5, 6, {7}, 8};
  EXPECT(p.resolution == 1 && p.origin.yaw == 4 && p.width == 5 && p.height == 6 &&
         p.cells[0] == 7 && p.weight == 8 && PriorMap{}.weight == 30);
  const CloudOptions c = {{0, 0, 1, 0}, 2, HeightBand{3, 4}, 5, 6};
  EXPECT(c.orientation[2] == 1 && c.sensor_height == 2 && c.band.min == 3 && c.band.max == 4 &&
         c.range_min == 5 && c.range_max == 6);
  const Velocity v = {1, 2, 3};
  const CloudPoint point = {4, 5, 6};
  EXPECT(v.x == 1 && v.y == 2 && v.yaw == 3 && point.x == 4 && point.y == 5 && point.z == 6);
  EXPECT((UncertainPose{{1, 2, 3}, {}} != UncertainPose{}));
}

/// From inside a room of 8 x 6 m around the origin, facing along x.
Scan InTheRoom(uint64_t seq, const Point& place) {
  Scan scan = {"robot", seq, 0, {place.x, place.y, 0}, {}, {}, -M_PI, M_PI / 180, 0.1F, 20};
  for (int beam = 0; beam < 360; ++beam) {
    const double bearing = scan.angle_min + beam * scan.angle_increment;
    const double c = std::cos(bearing);
    const double s = std::sin(bearing);
    scan.ranges.push_back(
        static_cast<float>(std::min(std::abs((std::copysign(4, c) - place.x) / c),
                                    std::abs((std::copysign(3, s) - place.y) / s))));
  }
  return scan;
}

void UseSensors() {
  Scan scan = InTheRoom(0, {});
  scan.sweep = SweepMotion(scan, {1, 0, 0}, 0.001);
  EXPECT(Near(scan.sweep.x, 0.359) && UndoMotion(scan).sweep == Pose{});
  std::vector<CloudPoint> points;
  for (int column = 0; column < 360; ++column) {
    const auto bearing = static_cast<float>(column * M_PI / 180);
    const auto add = [&](float range, float z) {
      points.push_back({range * std::cos(bearing), range * std::sin(bearing), z});
    };
    for (const float range : {1.5F, 2.0F, 2.5F}) add(range, -0.5F);
    add(3, 0);
  }
  EXPECT(Near(FindSensorHeight(points, {}).value(), 0.5, 0.05));
  const Scan reduced = ReduceCloud(points, {.sensor_height = 0.5});
  EXPECT(Near(reduced.ranges.at(reduced.ranges.size() / 2), 3, 0.01) && reduced.height);
}

void AlignAndRetire(const Client& client) {
  ScanStream stream = *client.OpenScanStream();
  for (uint64_t seq = 0; seq < 12; ++seq) {
    // Its odometry counts a tenth too far.
    Scan scan = InTheRoom(seq, {0.25 * static_cast<double>(seq), 0});
    scan.pose.x *= 1.1;
    EXPECT(stream.Send(scan));
  }
  EXPECT(stream.Flush() && client.Align()->scans == 12);
  double share = -1;
  const AlignReport report = *client.Align({{{"robot", PoseErrorKind::kOdometry}}},
                                           [&](double done) { return share = done, Status(); });
  EXPECT(share >= 0 && Near(report.largest_move, 0.275, 0.05));
  EXPECT(Near(client.Info()->sources[0].correction.value().x, -0.275, 0.05));
  double x = 0;
  const auto last = [&](const Scan& scan) { return x = scan.pose.x, Status(); };
  EXPECT(client.VisitScans(last, PoseChoice::kAligned) && Near(x, 2.75, 0.05));
  EXPECT(client.VisitPoses(last, PoseChoice::kReported) && Near(x, 3.025));
  EXPECT(client.UndoAlignment()->scans == 12 && client.VisitPoses(last) && Near(x, 3.025));
  EXPECT(client.RetireScans(5)->retired_scans == 7);
}

void ImportAMap(const Client& client) {
  EXPECT(client.Import({1, {}, 2, 1, {0, 100}})->tiles > 0);
  EXPECT(client.QueryPoint({0.5, 0.5})->probability < 0.2);
  EXPECT(client.QueryPoint({1.5, 0.5})->probability > 0.8);
}

}  // namespace

void UseWhatWasAdded(const char* server) {
  FillByPosition();
  UseSensors();
  ClientOptions options = {.server = server, .connect_timeout = std::chrono::seconds(30)};
  AlignAndRetire(*Client::Connect(options));
  options.map = "imported";
  ImportAMap(*Client::Connect(options));
}

}  // namespace warpmap

int main(int argc, char** argv) {
  if (argc != 2) return 2;
  try {
    warpmap::UseWhatWasAdded(argv[1]);
    return 0;
  } catch (const std::exception& failure) {
    std::fprintf(stderr, "no longer true: %s\n", failure.what());
    return 1;
  }
}
