#include "common/wire.h"

#include <algorithm>
#include <cmath>

#include "common/cloud_columns.h"
#include "common/support/errors.h"

namespace warpmap::wire {
namespace {

constexpr std::array<std::pair<ErrorCode, grpc::StatusCode>, 13> kCodes = {{
    {ErrorCode::kInternal, grpc::INTERNAL},
    {ErrorCode::kInvalidArgument, grpc::INVALID_ARGUMENT},
    {ErrorCode::kNotFound, grpc::NOT_FOUND},
    {ErrorCode::kAlreadyExists, grpc::ALREADY_EXISTS},
    {ErrorCode::kFailedPrecondition, grpc::FAILED_PRECONDITION},
    {ErrorCode::kResourceExhausted, grpc::RESOURCE_EXHAUSTED},
    {ErrorCode::kUnavailable, grpc::UNAVAILABLE},
    {ErrorCode::kDeadlineExceeded, grpc::DEADLINE_EXCEEDED},
    {ErrorCode::kUnauthenticated, grpc::UNAUTHENTICATED},
    {ErrorCode::kPermissionDenied, grpc::PERMISSION_DENIED},
    {ErrorCode::kDataLoss, grpc::DATA_LOSS},
    {ErrorCode::kCancelled, grpc::CANCELLED},
    {ErrorCode::kUnimplemented, grpc::UNIMPLEMENTED},
}};

constexpr std::array<std::pair<ScanOutcome, v1::ScanOutcome>, 3> kOutcomes = {{
    {ScanOutcome::kRejected, v1::SCAN_OUTCOME_REJECTED},
    {ScanOutcome::kAccepted, v1::SCAN_OUTCOME_ACCEPTED},
    {ScanOutcome::kDuplicate, v1::SCAN_OUTCOME_DUPLICATE},
}};

constexpr std::array<std::pair<RejectReason, v1::RejectReason>, 5> kReasons = {{
    {RejectReason::kNone, v1::REJECT_REASON_UNSPECIFIED},
    {RejectReason::kInvalid, v1::REJECT_REASON_INVALID},
    {RejectReason::kNameConflict, v1::REJECT_REASON_NAME_CONFLICT},
    {RejectReason::kOverLimit, v1::REJECT_REASON_OVER_LIMIT},
    {RejectReason::kFrozen, v1::REJECT_REASON_FROZEN},
}};

constexpr std::array<std::pair<DriveStanding, v1::DriveStanding>, 3> kStandings = {{
    {DriveStanding::kNotJoined, v1::DRIVE_STANDING_NOT_JOINED},
    {DriveStanding::kPlaced, v1::DRIVE_STANDING_PLACED},
    {DriveStanding::kHeld, v1::DRIVE_STANDING_HELD},
}};

/// The partner of `key` in a table of pairs. The first row stands in for unknown keys.
template <typename To, typename Table, typename From>
To Partner(const Table& table, From key) {
  for (const auto& row : table) {
    if (std::get<From>(row) == key) return std::get<To>(row);
  }
  return std::get<To>(table[0]);
}

template <typename Message>
std::optional<Fault> CheckPlacementShape(const Message& message) {
  if (!message.has_pose()) return Fault{"pose", "pose is missing"};
  if (message.covariance_size() != 0 && message.covariance_size() != 9) {
    return Fault{"covariance",
                 fmt::format("covariance has {} numbers, but needs 9 or none. Of ROS's 36, take "
                             "rows and columns 0, 1 and 5",
                             message.covariance_size())};
  }
  return std::nullopt;
}

Covariance DecodeCovariance(const google::protobuf::RepeatedField<double>& numbers) {
  Covariance covariance{};
  if (numbers.size() == 9) std::copy(numbers.begin(), numbers.end(), covariance.begin());
  return covariance;
}

template <typename Message>
void EncodeTiming(const std::optional<SweepTiming>& timing, Message* out) {
  if (!timing) return;
  out->mutable_timing()->set_first_beam(timing->first_beam);
  out->mutable_timing()->set_last_beam(timing->last_beam);
}

template <typename Message>
std::optional<SweepTiming> DecodeTiming(const Message& message) {
  if (!message.has_timing()) return std::nullopt;
  return SweepTiming{message.timing().first_beam(), message.timing().last_beam()};
}

void EncodeCloud(const CloudProfile& cloud, v1::CloudProfile* out) {
  out->set_sensor_height(cloud.sensor_height);
  out->set_lowest_ray(cloud.lowest_ray);
  out->set_highest_ray(cloud.highest_ray);
  out->set_columns(PackColumns(cloud.columns));
}

std::optional<CloudProfile> DecodeCloud(const v1::LaserScan& laser) {
  if (!laser.has_cloud()) return std::nullopt;
  const v1::CloudProfile& cloud = laser.cloud();
  return CloudProfile{cloud.sensor_height(), cloud.lowest_ray(), cloud.highest_ray(),
                      UnpackColumns(cloud.columns())};
}

}  // namespace

grpc::Status Encode(const Error& error) {
  // The message travels in a header, and peers drop a call whose headers pass 8 KiB.
  constexpr size_t kLongest = 2000;
  return {Partner<grpc::StatusCode>(kCodes, error.code), error.message.substr(0, kLongest)};
}

Error Decode(const grpc::Status& status) {
  return {Partner<ErrorCode>(kCodes, status.error_code()), status.error_message()};
}

void Encode(const Point& point, v1::Point2* out) {
  out->set_x(point.x);
  out->set_y(point.y);
}

Point Decode(const v1::Point2& point) { return {point.x(), point.y()}; }

void Encode(const Region& region, v1::Region* out) {
  Encode(region.min, out->mutable_min());
  Encode(region.max, out->mutable_max());
}

Region Decode(const v1::Region& region) { return {Decode(region.min()), Decode(region.max())}; }

void Encode(const Pose& pose, v1::Pose2* out) {
  out->set_x(pose.x);
  out->set_y(pose.y);
  out->set_yaw(pose.yaw);
}

Pose Decode(const v1::Pose2& pose) { return {pose.x(), pose.y(), pose.yaw()}; }

void Encode(const Scan& scan, v1::Scan* out) {
  out->set_source(scan.source);
  out->set_seq(scan.seq);
  out->set_stamp(scan.stamp);
  Encode(scan.pose, out->mutable_pose());
  *out->mutable_covariance() = {scan.covariance.begin(), scan.covariance.end()};
  Encode(scan.mount, out->mutable_mount());
  if (scan.height) out->mutable_height()->set_metres(*scan.height);
  out->set_drive(scan.drive);
  v1::LaserScan* laser = out->mutable_laser();
  if (scan.sweep != Pose{}) Encode(scan.sweep, laser->mutable_sweep());
  if (scan.sweep_start != Pose{}) Encode(scan.sweep_start, laser->mutable_sweep_start());
  EncodeTiming(scan.timing, laser);
  if (scan.cloud) EncodeCloud(*scan.cloud, laser->mutable_cloud());
  laser->set_angle_min(scan.angle_min);
  laser->set_angle_increment(scan.angle_increment);
  laser->set_range_min(scan.range_min);
  laser->set_range_max(scan.range_max);
  *laser->mutable_ranges() = {scan.ranges.begin(), scan.ranges.end()};
}

std::optional<Fault> CheckShape(const v1::Scan& scan) {
  if (!scan.has_laser()) return Fault{"laser", "laser is missing: this server takes no other kind"};
  return CheckPlacementShape(scan);
}

Scan Decode(const v1::Scan& scan) {
  const v1::LaserScan& laser = scan.laser();
  return {.source = scan.source(),
          .seq = scan.seq(),
          .stamp = scan.stamp(),
          .pose = Decode(scan.pose()),
          .covariance = DecodeCovariance(scan.covariance()),
          .mount = Decode(scan.mount()),
          .angle_min = laser.angle_min(),
          .angle_increment = laser.angle_increment(),
          .range_min = laser.range_min(),
          .range_max = laser.range_max(),
          .ranges = {laser.ranges().begin(), laser.ranges().end()},
          .height = scan.has_height() ? std::optional(scan.height().metres()) : std::nullopt,
          .sweep = Decode(laser.sweep()),
          .drive = scan.drive(),
          .sweep_start = Decode(laser.sweep_start()),
          .timing = DecodeTiming(laser),
          .cloud = DecodeCloud(laser)};
}

void Encode(const ScanAck& ack, v1::StreamScansResponse* out) {
  out->set_version(ack.version);
  out->set_source(ack.source);
  out->set_seq(ack.seq);
  out->set_outcome(Partner<v1::ScanOutcome>(kOutcomes, ack.outcome));
  out->set_reason(Partner<v1::RejectReason>(kReasons, ack.reason));
  out->set_field(ack.field);
  out->set_message(ack.message);
  out->set_negligible(ack.negligible);
  out->set_held(ack.held);
}

ScanAck Decode(const v1::StreamScansResponse& ack) {
  return {.source = ack.source(),
          .seq = ack.seq(),
          .outcome = Partner<ScanOutcome>(kOutcomes, ack.outcome()),
          .version = ack.version(),
          .reason = Partner<RejectReason>(kReasons, ack.reason()),
          .field = ack.field(),
          .message = ack.message(),
          .negligible = ack.negligible(),
          .held = ack.held()};
}

void Encode(const Correction& correction, v1::PoseCorrection* out) {
  out->set_source(correction.source);
  out->set_seq(correction.seq);
  Encode(correction.pose, out->mutable_pose());
  if (const auto& covariance = correction.covariance) {
    *out->mutable_covariance() = {covariance->begin(), covariance->end()};
  }
}

Result<Correction> Decode(const v1::PoseCorrection& correction) {
  if (const auto fault = CheckPlacementShape(correction)) return Invalid("{}", fault->message);
  Correction result = {correction.source(), correction.seq(), Decode(correction.pose())};
  if (correction.covariance_size() > 0) {
    result.covariance = DecodeCovariance(correction.covariance());
  }
  return result;
}

void Encode(std::span<const Point> points, v1::Points* out) {
  out->mutable_x()->Resize(static_cast<int>(points.size()), 0);
  out->mutable_y()->Resize(static_cast<int>(points.size()), 0);
  for (int i = 0; i < out->x_size(); ++i) {
    out->set_x(i, points[i].x);
    out->set_y(i, points[i].y);
  }
}

Result<std::vector<Point>> Decode(const v1::Points& points) {
  if (points.x_size() != points.y_size()) {
    return Invalid("points has {} x but {} y", points.x_size(), points.y_size());
  }
  std::vector<Point> result(points.x_size());
  for (int i = 0; i < points.x_size(); ++i) {
    result[i] = {points.x(i), points.y(i)};
    if (!std::isfinite(result[i].x) || !std::isfinite(result[i].y)) {
      return Invalid("point {} is ({}, {}), but must be finite", i, result[i].x, result[i].y);
    }
  }
  return result;
}

void Encode(std::span<const Occupancy> values, v1::OccupancyValues* out) {
  const auto count = static_cast<int>(values.size());
  out->mutable_probability()->Resize(count, 0);
  out->mutable_mean()->Resize(count, 0);
  out->mutable_variance()->Resize(count, 0);
  out->mutable_observed()->Resize(count, false);
  for (int i = 0; i < count; ++i) {
    out->set_probability(i, values[i].probability);
    out->set_mean(i, values[i].mean);
    out->set_variance(i, values[i].variance);
    out->set_observed(i, values[i].observed);
  }
}

Status Decode(const v1::OccupancyValues& values, size_t count, std::vector<Occupancy>& out) {
  for (const int size : {values.probability_size(), values.mean_size(), values.variance_size(),
                         values.observed_size()}) {
    if (static_cast<size_t>(size) != count) {
      return MakeError(ErrorCode::kInternal, "the server sent {} values for {} places", size,
                       count);
    }
  }
  if (out.empty()) out.reserve(count);
  for (int i = 0; i < values.mean_size(); ++i) {
    out.push_back({values.probability(i), values.mean(i), values.variance(i), values.observed(i)});
  }
  return {};
}

void Encode(const GridFrame& frame, v1::GridFrame* out) {
  out->set_resolution(frame.resolution);
  out->set_first_column(frame.first_column);
  out->set_first_row(frame.first_row);
  out->set_width(frame.width);
  out->set_height(frame.height);
}

GridFrame Decode(const v1::GridFrame& frame) {
  return {frame.resolution(), frame.first_column(), frame.first_row(), frame.width(),
          frame.height()};
}

void Encode(const Grid& tile, v1::RegionTile* out) {
  Encode(tile.frame, out->mutable_frame());
  Encode(tile.cells, out->mutable_cells());
}

Result<Grid> Decode(const v1::RegionTile& tile) {
  Grid grid = {Decode(tile.frame())};
  WARPMAP_TRY(Decode(tile.cells(), grid.frame.width * grid.frame.height, grid.cells));
  return grid;
}

void Encode(const DriveInfo& drive, v1::DriveInfo* out) {
  out->set_source(drive.source);
  out->set_first_seq(drive.first_seq);
  out->set_standing(Partner<v1::DriveStanding>(kStandings, drive.standing));
  out->set_scans(drive.scans);
  if (drive.found_start) Encode(*drive.found_start, out->mutable_found_start());
}

DriveInfo Decode(const v1::DriveInfo& drive) {
  return {drive.source(), drive.first_seq(), Partner<DriveStanding>(kStandings, drive.standing()),
          drive.scans(),
          drive.has_found_start() ? std::optional(Decode(drive.found_start())) : std::nullopt};
}

void Encode(const MapInfo& info, v1::MapInfo* out) {
  out->set_name(info.name);
  out->set_version(info.version);
  out->set_scans(info.scans);
  out->set_resolution(info.resolution);
  out->set_method(info.method);
  out->set_tiles(info.tiles);
  out->set_retired_scans(info.retired_scans);
  if (info.bounds) Encode(*info.bounds, out->mutable_bounds());
  for (const SourceInfo& source : info.sources) {
    v1::SourceInfo* entry = out->add_sources();
    entry->set_name(source.name);
    entry->set_scans(source.scans);
    entry->set_next_seq(source.next_seq);
    if (source.correction) Encode(*source.correction, entry->mutable_correction());
    entry->set_frame_deviation(source.frame_deviation);
    EncodeTiming(source.timing, entry);
  }
  Encode(info.settings, out->mutable_settings());
  for (const MapTrouble& trouble : info.troubles) {
    v1::MapTrouble* entry = out->add_troubles();
    entry->set_task(trouble.task);
    entry->set_message(trouble.message);
  }
  out->set_held_scans(info.held_scans);
  out->set_identity(info.identity);
  out->set_marks(info.marks);
  out->set_mark_changes(info.mark_changes);
  out->set_closed(info.is_closed);
  for (const DriveInfo& drive : info.unplaced_drives) Encode(drive, out->add_unplaced_drives());
}

MapInfo Decode(const v1::MapInfo& info) {
  MapInfo result = {.name = info.name(),
                    .version = info.version(),
                    .scans = info.scans(),
                    .resolution = info.resolution(),
                    .method = info.method(),
                    .tiles = info.tiles(),
                    .settings = Decode(info.settings()),
                    .retired_scans = info.retired_scans(),
                    .identity = info.identity(),
                    .marks = info.marks(),
                    .mark_changes = info.mark_changes(),
                    .is_closed = info.closed()};
  if (info.has_bounds()) result.bounds = Decode(info.bounds());
  for (const v1::SourceInfo& source : info.sources()) {
    result.sources.push_back({source.name(), source.scans(), source.next_seq()});
    if (source.has_correction()) result.sources.back().correction = Decode(source.correction());
    result.sources.back().frame_deviation = source.frame_deviation();
    result.sources.back().timing = DecodeTiming(source);
  }
  for (const v1::MapTrouble& trouble : info.troubles())
    result.troubles.push_back({trouble.task(), trouble.message()});
  result.held_scans = info.held_scans();
  for (const v1::DriveInfo& drive : info.unplaced_drives())
    result.unplaced_drives.push_back(Decode(drive));
  return result;
}

void Encode(const SettingValues& settings, SettingsField* out) {
  for (const auto& [name, value] : settings) (*out)[name] = value;
}

SettingValues Decode(const SettingsField& settings) {
  SettingValues result;
  for (const auto& entry : settings) result[entry.first] = entry.second;
  return result;
}

}  // namespace warpmap::wire
