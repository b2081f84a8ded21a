#include "server/web/map_pages.h"

#include <cmath>
#include <nlohmann/json.hpp>
#include <set>

#include "common/map_picture.h"
#include "common/marks.h"
#include "common/support/errors.h"
#include "common/support/text.h"
#include "server/grid/point_query.h"
#include "server/grid/region_query.h"

namespace warpmap::web {
namespace {

Json SourcesOf(const HostedMap& map, const JournalState& journal) {
  const auto arrivals = map.thread().LastArrivals();
  const auto now = ScanCounter::Clock::now();
  Json sources = Json::array();
  for (const auto& [name, source] : journal.sources) {
    sources.push_back({{"name", name}, {"scans", source.scans}, {"silent", nullptr}});
    if (const auto last = arrivals.find(name); last != arrivals.end())
      sources.back()["silent"] =
          std::chrono::floor<std::chrono::seconds>(now - last->second).count();
  }
  return sources;
}

/// The newest hundred, and the newest last.
Json HeldDrivesOf(const JournalState& journal) {
  constexpr uint64_t kMostListed = 100;
  Json drives = Json::array();
  uint64_t left = journal.drives.held_drives();
  for (const auto& [key, drive] : journal.drives.all()) {
    if (!drive.is_held() || left-- > kMostListed) continue;
    drives.push_back({{"id", drive.id},
                      {"source", drive.source},
                      {"first_seq", std::to_string(drive.first_seq)},
                      {"scans", drive.scans}});
  }
  return drives;
}

/// Gathers the beginning of a drive. Further on, the drift of its odometry would only blur it.
class DriveSketch {
 public:
  explicit DriveSketch(const Pose& first) : first_(first) {}

  bool is_full() const { return travel_ > kLongestTravel || hits_.size() >= kMostHits; }

  void Add(const Scan& reported) {
    const Pose pose = Between(first_, reported.pose);
    const Pose step = Between(last_.value_or(pose), pose);
    if (last_ && std::hypot(step.x, step.y, step.yaw) < kLeastStep) return;
    last_ = pose;
    travel_ += std::hypot(step.x, step.y, step.yaw);
    route_.push_back({pose.x, pose.y});
    const Scan scan = UndoMotion(reported);
    const Pose sensor = Compose(pose, scan.mount);
    for (size_t i = 0; i < scan.ranges.size() && hits_.size() < kMostHits; ++i) {
      if (Classify(scan, scan.ranges[i]) != Reading::kHit) continue;
      const double angle =
          sensor.yaw + scan.angle_min + static_cast<double>(i) * scan.angle_increment;
      const auto rounded = [](double metres) { return std::round(metres * kPerMetre) / kPerMetre; };
      hits_.insert({rounded(sensor.x + scan.ranges[i] * std::cos(angle)),
                    rounded(sensor.y + scan.ranges[i] * std::sin(angle))});
    }
  }

  Json AsJson() const {
    return {{"start", {first_.x, first_.y, first_.yaw}}, {"route", route_}, {"hits", hits_}};
  }

 private:
  static constexpr double kLongestTravel = 40;  // Metres, with radians counted as such.
  static constexpr double kLeastStep = 0.4;
  static constexpr double kPerMetre = 20;
  static constexpr size_t kMostHits = 20'000;

  Pose first_;
  std::optional<Pose> last_;
  double travel_ = 0;
  std::vector<std::array<double, 2>> route_;
  std::set<std::array<double, 2>> hits_;
};

}  // namespace

Json OutlineOf(const MapInfo& map) {
  Json outline = {{"name", map.name},       {"identity", IdentityText(map.identity)},
                  {"version", map.version}, {"scans", map.scans},
                  {"method", map.method},   {"resolution", map.resolution},
                  {"bounds", nullptr}};
  if (const auto& box = map.bounds)
    outline["bounds"] = {box->min.x, box->min.y, box->max.x, box->max.y};
  return outline;
}

Json StateOf(const HostedMap& map) {
  const auto view = map.view();
  const JournalState& journal = view->journal;
  Json state = OutlineOf(view->Info());
  state["retired_scans"] = journal.base.retired_scans;
  state["frozen"] = view->settings.frozen;
  state["is_aligned"] = !journal.alignment.sources.empty();
  state["sources"] = SourcesOf(map, journal);
  state["held_drives"] = HeldDrivesOf(journal);
  // Retiring raises no version, but shortens routes and makes marks permanent.
  state["routes_key"] = fmt::format("{} {}", journal.version, journal.base.retired_scans);
  state["marks_key"] =
      fmt::format("{} {}", journal.marks.changes(), journal.marks.entries().size());
  state["troubles"] = Json::array();
  for (const MapTrouble& trouble : map.health().Troubles())
    state["troubles"].push_back(fmt::format("Trouble with {}: {}", trouble.task, trouble.message));
  const MapWork work = map.work();
  state["task"] = work.task;
  state["share"] = work.share ? Json(*work.share) : Json();
  return state;
}

Result<Page> ProbePage(const MapView& view, const Request& request) {
  WARPMAP_ASSIGN(const Point point, request.Place("x", "y"));
  const Occupancy value =
      QueryPoints(view.TilesWith(MarksShown::kWalls), view.settings, {&point, 1})[0];
  return JsonPage({{"probability", value.probability},
                   {"mean", value.mean},
                   {"variance", value.variance},
                   {"observed", value.observed}});
}

Result<Page> ImagePage(const MapView& view, const Request& request) {
  Region region;
  WARPMAP_ASSIGN(region.min, request.Place("x0", "y0"));
  WARPMAP_ASSIGN(region.max, request.Place("x1", "y1"));
  const double size = static_cast<double>(
      std::clamp<int64_t>(ParseInteger(request.Text("size")).value_or(1024), 16, 2048));
  const double cells =
      std::max(region.max.x - region.min.x, region.max.y - region.min.y) / view.settings.resolution;
  const double pooling = std::max(std::ceil(cells / size), 1.0);
  if (pooling > RegionQuery::kMostPooling)
    return Invalid("the region is too large to draw: zoom in");
  WARPMAP_ASSIGN(const RegionQuery query,
                 RegionQuery::Create(view.settings, region, std::lround(pooling)));
  const Layer layer = request.Text("layer") == "variance" ? Layer::kVariance : Layer::kProbability;
  WARPMAP_ASSIGN(std::string png, EncodePng(query.Draw(view.TilesWith(MarksShown::kWalls), layer)));
  const GridFrame& frame = query.frame();
  const Point origin = frame.Origin();
  return Page{"image/png", std::move(png),
              fmt::format("{},{},{},{}", origin.x, origin.y,
                          origin.x + static_cast<double>(frame.width) * frame.resolution,
                          origin.y + static_cast<double>(frame.height) * frame.resolution)};
}

Page MarksPage(const MapView& view) {
  Json marks = Json::array();
  for (const auto& [key, stored] : view.journal.marks.all()) {
    const Mark& mark = stored.mark;
    Json polygon = Json::array();
    for (const auto& [x, y] : mark.polygon) polygon.push_back({x, y});
    marks.push_back({{"id", mark.id},
                     {"kind", NameOf(mark.kind)},
                     {"label", mark.label},
                     {"permanent", mark.is_permanent},
                     {"polygon", std::move(polygon)}});
  }
  return JsonPage(marks);
}

Page RoutesPage(const Trajectories& trajectories) {
  Json routes = Json::array();
  for (const auto& [source, trajectory] : trajectories) {
    std::vector<Trajectory::Stop> all = trajectory.stops;
    all.push_back(trajectory.newest);
    Json stops = Json::array();
    Json reported = Json::array();
    bool moved = false;
    for (const auto& [pose, c, sent, drive, is_unverified] : all) {
      stops.push_back({pose.x, pose.y, pose.yaw, c[0], c[1], c[4], drive, is_unverified ? 1 : 0});
      reported.push_back({sent.x, sent.y});
      moved |= sent != pose;
    }
    routes.push_back({{"source", source},
                      {"scans", trajectory.scans},
                      {"unverified", trajectory.unverified},
                      {"stops", std::move(stops)}});
    if (moved) routes.back()["reported"] = std::move(reported);
  }
  return JsonPage(routes);
}

Result<Page> DrivePage(const HostedMap& map, const Request& request) {
  WARPMAP_ASSIGN(const uint64_t id, request.Count("drive"));
  WARPMAP_ASSIGN(const auto journal, map.store().OpenReader());
  const Drive* drive = journal->state().drives.Find(id);
  if (drive == nullptr) return MakeError(ErrorCode::kNotFound, "the map has no drive {}", id);
  WARPMAP_ASSIGN(const auto first, journal->Find(drive->source, drive->first_seq));
  DriveSketch sketch(drive->first_pose);
  uint64_t left = drive->scans;
  const auto is_done = [&] { return left == 0 || sketch.is_full(); };
  const Status read = journal->ForEachScan(
      first ? first->position - 1 : 0, [&](uint64_t, const StoredScan& stored) -> Status {
        if (stored.drive != id) return {};
        --left;
        sketch.Add(stored.scan);
        return is_done() ? Error{ErrorCode::kCancelled, "only to end the walk"} : Status();
      });
  if (!is_done()) WARPMAP_TRY(read);
  return JsonPage(sketch.AsJson());
}

Page PalettesPage() {
  Json palettes;
  for (const Layer layer : {Layer::kProbability, Layer::kVariance}) {
    const char* name = layer == Layer::kVariance ? "variance" : "probability";
    const Picture blank = BlankPicture({}, layer);
    const auto css = [&](const Occupancy& cell) {
      const Colour colour = blank.palette[Shade(cell, layer)];
      return fmt::format("#{:02x}{:02x}{:02x}", colour.red, colour.green, colour.blue);
    };
    palettes["unseen"] = css({});
    for (int step = 0; step <= 4; ++step) {
      const float share = static_cast<float>(step) / 4;
      const Occupancy cell = {share, 0, share * share, true};
      palettes[name].push_back(
          {{"value", layer == Layer::kVariance ? cell.variance : cell.probability},
           {"colour", css(cell)}});
    }
  }
  return JsonPage(palettes);
}

}  // namespace warpmap::web
