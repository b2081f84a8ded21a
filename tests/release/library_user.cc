// A program as a user of release 35bc541 could have written it. It names every public function,
// member and value, and fills each struct by position. Never edit it to follow the library.
//
//     library_user HOST:PORT SCRATCH_FILE

#include <warpmap/client.h>
#include <warpmap/edit.h>
#include <warpmap/map_info.h>
#include <warpmap/mirror.h>
#include <warpmap/motion.h>
#include <warpmap/occupancy.h>
#include <warpmap/planning.h>
#include <warpmap/pose.h>
#include <warpmap/result.h>
#include <warpmap/scan.h>
#include <warpmap/scan_stream.h>

#include <cmath>
#include <cstdio>
#include <stdexcept>
#include <type_traits>

#define CHECK(condition) Check(static_cast<bool>(condition), #condition)

namespace warpmap {
namespace {

using std::chrono::milliseconds;
using std::chrono::seconds;

void Check(bool holds, const char* what) {
  if (!holds) throw std::runtime_error(what);
}

bool Near(double a, double b) { return std::abs(a - b) < 1e-9; }

/// Whether these enumerators still count up from 0.
template <typename... Enum>
constexpr bool CountUp(Enum... values) {
  int next = 0;
  return ((static_cast<int>(values) == next++) && ...);
}

static_assert(CountUp(ErrorCode::kInvalidArgument, ErrorCode::kNotFound, ErrorCode::kAlreadyExists,
                      ErrorCode::kFailedPrecondition, ErrorCode::kResourceExhausted,
                      ErrorCode::kUnavailable, ErrorCode::kDeadlineExceeded,
                      ErrorCode::kUnauthenticated, ErrorCode::kPermissionDenied,
                      ErrorCode::kDataLoss, ErrorCode::kCancelled, ErrorCode::kUnimplemented,
                      ErrorCode::kInternal));
static_assert(CountUp(Reading::kNone, Reading::kHit, Reading::kNoReturn));
static_assert(CountUp(ScanOutcome::kAccepted, ScanOutcome::kDuplicate, ScanOutcome::kRejected));
static_assert(CountUp(RejectReason::kNone, RejectReason::kInvalid, RejectReason::kNameConflict,
                      RejectReason::kOverLimit));
static_assert(std::is_same_v<Covariance, std::array<double, 9>>);
static_assert(std::is_same_v<Path, std::vector<Point>>);
static_assert(std::is_same_v<SettingValues, std::map<std::string, std::string>>);
static_assert(std::is_copy_constructible_v<Client>);
static_assert(std::is_nothrow_move_assignable_v<Mirror>);
static_assert(std::is_nothrow_move_assignable_v<ScanStream>);

void UseResults() {
  const Error error = {ErrorCode::kNotFound, "gone"};
  CHECK(error.code == ErrorCode::kNotFound && error.message == "gone");
  Result<Point> good = Point{1, 2};
  const Result<Point> bad = error;
  CHECK(good.ok() && good->x == 1 && (*good).y == 2 && !bad && bad.error().message == "gone");
  CHECK(Status().ok() && !Status(error) && Status(error).error().code == error.code);
}

void UseGeometry() {
  const Pose pose = {1, 2, M_PI / 2};
  CHECK(pose.x == 1 && pose.y == 2 && pose.yaw == M_PI / 2 && pose != Pose{});
  CHECK(Near(Transform(pose, {1, 0}).y, 3) && Near(Compose(pose, {0, 1, 1}).x, 0));
  CHECK(Near(Between(pose, {1, 5, 0}).x, 3) && Near(WrapAngle(7), 7 - 2 * M_PI));
  const Covariance wide = CovarianceFromDeviations(2, 1, 0.5);
  CHECK(wide[0] == 4 && Near(CovarianceFromBodyFrame(wide, M_PI / 2)[4], 4));
  CHECK(Near(CarryCovariance({}, wide, {2, 0, 0})[4], 2));
  std::array<double, 36> ros{};
  ros[35] = 3;
  CHECK(CovarianceFromRos(ros)[8] == 3);
  const OdometryNoise noise = {1, 2, 3};
  CHECK(noise.position == 1 && noise.yaw_driving == 2 && noise.yaw_turning == 3);
  const UncertainPose after = PredictPose({pose, {}}, {4, 0, 0}, noise.ForStep({4, 0, 0}));
  CHECK(Near(after.pose.y, 6) && Near(after.covariance[0], 4));
}

void UseGrids() {
  const Occupancy wall = {0.75F, 0.5F, 0.25F, true};
  CHECK(wall.probability == 0.75F && wall.mean == 0.5F && wall.variance == 0.25F && wall.observed);
  const GridFrame frame = {0.5, 2, 4, 3, 1};
  CHECK(frame.resolution == 0.5 && frame.first_column == 2 && frame.first_row == 4 &&
        frame.width == 3 && frame.height == 1 && frame != GridFrame{});
  CHECK((frame.Origin() == Point{1, 2} && frame.Centre(1, 0) == Point{1.75, 2.25}));
  Grid grid = {frame, std::vector<Occupancy>(3)};
  grid.At(2, 0) = wall;
  CHECK(grid.frame.IndexOf({2.2, 2.2}) == 2 && grid.Lookup({2.2, 2.2}) == grid.cells[2]);
  CHECK(std::as_const(grid).At(0, 0) == (Occupancy{0.5F, 0, 1, false}));
}

void FillOptionsByPosition() {
  const TlsOptions tls = {true, "a", "b", "c", "d"};
  CHECK(tls.enabled && tls.ca_file + tls.cert_file + tls.key_file + tls.server_name == "abcd");
  const ClientOptions c = {"s",  "m",        "t",        tls,       seconds(1),
                           true, seconds(2), seconds(3), seconds(4)};
  CHECK(c.server + c.map + c.token == "smt" && c.tls.enabled && c.connect_timeout == seconds(1) &&
        c.wait_for_server && c.timeout == seconds(2) && c.long_timeout == seconds(3) &&
        c.keepalive == seconds(4));
  const ScanStreamOptions s = {"s", 7, [](const ScanAck&) {}, {1, 2, 3}, false, seconds(4)};
  CHECK(s.source == "s" && s.capacity == 7 && s.on_ack && s.travel.distance == 1 &&
        s.travel.angle == 2 && s.travel.interval == 3 && !s.retry_when_exhausted &&
        s.linger == seconds(4));
  const RegionRequest r = {Region{{1, 2}, {3, 4}}, 5, 6};
  CHECK(r.region->min.y == 2 && r.region->max.x == 3 && r.pooling == 5 && r.max_cells == 6);
  const PathOptions p = {1, {0.25, 3, true}, 4};
  CHECK(p.radius == 1 && p.caution.threshold == 0.25 && p.caution.deviations == 3 &&
        p.caution.allow_unknown && p.max_clearance == 4);
  const ObstacleOptions o = {p.caution, 5};
  const FrontierOptions f = {r.region, o.caution, 6};
  CHECK(o.max_distance == 5 && f.region && f.caution.deviations == 3 && f.min_length == 6);
}

void FillAnswersByPosition() {
  const ScanAck a = {"s", 1, ScanOutcome::kDuplicate, 2, RejectReason::kInvalid, "f", "m", true};
  CHECK(a.source + a.field + a.message == "sfm" && a.seq == 1 && a.version == 2 && a.negligible &&
        a.outcome == ScanOutcome::kDuplicate && a.reason == RejectReason::kInvalid);
  const ScanStreamStats s = {1, 2, 3, 4, 5, Error{}};
  CHECK(s.accepted == 1 && s.duplicates == 2 && s.rejected == 3 && s.skipped == 4 &&
        s.pending == 5 && s.trouble);
  const SendReceipt receipt = {1, true};
  const EditSummary e = {1, 2, 3};
  CHECK(receipt.seq == 1 && receipt.skipped && e.version == 1 && e.scans == 2 && e.tiles == 3);
  const MapInfo m = {"n", 1, 2, 3, "m", 4, Region{}, {{"s", 5, 6}}, {{"a", "b"}}};
  CHECK(m.name + m.method == "nm" && m.version == 1 && m.scans == 2 && m.resolution == 3 &&
        m.tiles == 4 && m.bounds && m.settings.at("a") == "b" && m.sources[0].name == "s" &&
        m.sources[0].scans == 5 && m.sources[0].next_seq == 6 && m.sources[0] != SourceInfo{});
  const PathsAnswer paths = {1, {{false, 2, 3, 4, {5, 6}, 7}}};
  const PathCheck& p = paths.checks[0];
  CHECK(paths.version == 1 && !p.safe && p.max_probability == 2 && p.unknown_share == 3 &&
        p.clearance == 4 && p.first_unsafe.x == 5 && p.first_unsafe_distance == 7);
  const ObstaclesAnswer o = {1, {NearestObstacle{2, {3, 4}}}};
  CHECK(o.version == 1 && o.obstacles[0].distance == 2 && o.obstacles[0].place.y == 4);
  const FrontiersAnswer f = {1, {Frontier{{2, 3}, 4, {{5, 6}, {7, 8}}}}};
  CHECK(f.version == 1 && f.frontiers[0].goal.x == 2 && f.frontiers[0].length == 4 &&
        f.frontiers[0].bounds.max.y == 8);
  CHECK((PointsAnswer{1, {{}}}.values.size() == 1 && RegionAnswer{2, Grid{}}.version == 2));
}

/// The front half of a round room of radius 2.
Scan HalfCircle(uint64_t seq) {
  Scan scan = {
      "robot", seq, 9, {}, {}, {}, -M_PI / 2, M_PI / 180, 0.125F, 8, std::vector(181, 2.0F)};
  CHECK(scan.source == "robot" && scan.seq == seq && scan.stamp == 9 && scan.pose == scan.mount &&
        scan.covariance[0] == 0 && scan.angle_min < 0 && scan.angle_increment > 0 &&
        scan.range_min == 0.125F && scan.range_max == 8);
  CHECK(Classify(scan, scan.ranges[0]) == Reading::kHit);
  return scan;
}

void BeARobot(const Client& client) {
  ScanStream stream = *client.OpenScanStream();
  for (uint64_t seq = 0; seq < 5; ++seq) CHECK(stream.Send(HalfCircle(seq))->seq == seq);
  CHECK(stream.Send(HalfCircle(0), seconds(1)) && stream.Flush() && stream.Flush(seconds(1)));
  CHECK(stream.stats().accepted == 5 && stream.stats().duplicates == 1 && stream.Close().empty());
  CHECK(client.OpenScanStream({.source = "other"}) && *client.NextSeq("robot") == 5);
  const Correction correction = {"robot", 1, {0.01, 0, 0}, Covariance{}};
  CHECK(correction.source == "robot" && correction.seq == 1 && correction.pose.x == 0.01 &&
        correction.covariance);
  CHECK(client.CorrectPoses({&correction, 1})->scans == 1);
  const Removal removal = {{ScanName{"robot", 4}}, {}};
  CHECK(removal.scans[0].source == "robot" && removal.scans[0].seq == 4 && removal.sources.empty());
  CHECK(client.RemoveScans(removal)->version == 7);
}

void BeAPlanner(const Client& client) {
  const std::vector<Point> points = {{1, 0}, {2, 0}};
  CHECK(client.QueryPoint(points[0])->probability < 0.2);
  const PointsAnswer answer = *client.QueryPoints(points);
  CHECK(answer.version == 7 && answer.values[1].probability > 0.8);
  const RegionRequest request = {Region{{-3, -3}, {3, 3}}};
  CHECK(client.QueryRegion(request)->grid.Lookup(points[0]).observed);
  size_t pieces = 0;
  const RegionVisitor visitor = {[&](const GridFrame&) { return ++pieces, Status(); },
                                 [&](const Grid&) { return ++pieces, Status(); }};
  CHECK(visitor.on_frame && visitor.on_tile && *client.VisitRegion(request, visitor) == 7);
  CHECK(pieces > 1 && client.MirrorRegion(request));
  const MirrorOptions options = {milliseconds(5),
                                 [](const RegionAnswer&, std::span<const Grid>) {}};
  CHECK(options.period == milliseconds(5) && options.on_update);
  const Mirror mirror = *client.MirrorRegion(request, options);
  CHECK(mirror.Latest()->version == 7 && mirror.Await(7, seconds(1)) && !mirror.trouble());
  const std::vector<Path> paths = {{{0.8, 0}, {1.2, 0}}, points};
  const PathsAnswer checked = *client.CheckPaths(paths, {.radius = 0.1});
  CHECK(checked.checks[0].safe && !checked.checks[1].safe);
  CHECK(std::abs(client.FindObstacles(points)->obstacles[0].distance - 1) < 0.2);
  CHECK(std::isinf(client.FindObstacles(points, {.max_distance = 0.1})->obstacles[0].distance));
  CHECK(!client.FindFrontiers()->frontiers.empty());
  CHECK(client.FindFrontiers({.min_length = 99})->frontiers.empty());
}

void BeAnOperator(const Client& client, ClientOptions options, const char* file) {
  CHECK(Client::CheckHealth(options) && client.Info()->name == kDefaultMap);
  size_t beams = 0;
  const auto count = [&](const Scan& scan) { return beams += scan.ranges.size(), Status(); };
  CHECK(*client.VisitScans(count) == 7 && *client.VisitPoses(count) == 7 && beams == 724);
  CHECK(*client.Backup(file) == 7);
  options.map = "copy";
  const Client copy = *Client::Connect(options);
  CHECK(copy.CreateMap() && copy.DeleteMap());
  CHECK(copy.CreateMap({{"method", "gpom"}})->method == "gpom");
  CHECK(copy.Restore(file)->scans == 4 && client.ListMaps()->size() == 2);
  CHECK(copy.RebuildMap({{"resolution", "0.2"}})->resolution == 0.2);
}

// These reach for the default address, so they are compiled and not called.
static_assert(std::is_same_v<decltype(Client::Connect()), Result<Client>>);
static_assert(std::is_same_v<decltype(Client::CheckHealth()), Status>);

}  // namespace

void UseTheLibrary(const char* server, const char* file) {
  UseResults();
  UseGeometry();
  UseGrids();
  FillOptionsByPosition();
  FillAnswersByPosition();
  const ClientOptions options = {.server = server, .connect_timeout = seconds(30)};
  const Client client = *Client::Connect(options);
  BeARobot(client);
  BeAPlanner(client);
  BeAnOperator(client, options, file);
}

}  // namespace warpmap

int main(int argc, char** argv) {
  try {
    if (argc == 3) warpmap::UseTheLibrary(argv[1], argv[2]);
  } catch (const std::exception& failure) {
    std::fprintf(stderr, "no longer true: %s\n", failure.what());
    return 1;
  }
  return argc == 3 ? 0 : 2;
}
