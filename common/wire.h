#pragma once

#include <grpcpp/support/status.h>
#include <warpmap/edit.h>
#include <warpmap/map_info.h>
#include <warpmap/occupancy.h>
#include <warpmap/result.h>
#include <warpmap/scan.h>

#include <span>

#include "common/validation.h"
#include "warpmap/v1/map_service.pb.h"
#include "warpmap/v1/query_service.pb.h"
#include "warpmap/v1/scan_service.pb.h"

/// Conversion between warpmap's values and their protobuf messages.
namespace warpmap::wire {

inline constexpr const char* kMapMetadata = "warpmap-map";
inline constexpr const char* kIdentityMetadata = "warpmap-identity";
inline constexpr const char* kTokenMetadata = "authorization";
/// How much a sender puts in one message of a stream: well under gRPC's 4 MiB.
inline constexpr size_t kChunkBytes = size_t{256} << 10U;

grpc::Status Encode(const Error& error);
Error Decode(const grpc::Status& status);

void Encode(const Point& point, v1::Point2* out);
Point Decode(const v1::Point2& point);

void Encode(const Region& region, v1::Region* out);
Region Decode(const v1::Region& region);

void Encode(const Pose& pose, v1::Pose2* out);
Pose Decode(const v1::Pose2& pose);

void Encode(const Scan& scan, v1::Scan* out);
/// What a message can lack that a Scan cannot.
std::optional<Fault> CheckShape(const v1::Scan& scan);
Scan Decode(const v1::Scan& scan);

void Encode(const ScanAck& ack, v1::StreamScansResponse* out);
ScanAck Decode(const v1::StreamScansResponse& ack);

void Encode(const Correction& correction, v1::PoseCorrection* out);
Result<Correction> Decode(const v1::PoseCorrection& correction);

void Encode(std::span<const Point> points, v1::Points* out);
/// Refuses coordinates that are not finite.
Result<std::vector<Point>> Decode(const v1::Points& points);

void Encode(std::span<const Occupancy> values, v1::OccupancyValues* out);
/// Appends to `out`, if the message holds exactly `count` values.
Status Decode(const v1::OccupancyValues& values, size_t count, std::vector<Occupancy>& out);

void Encode(const GridFrame& frame, v1::GridFrame* out);
GridFrame Decode(const v1::GridFrame& frame);

void Encode(const Grid& tile, v1::RegionTile* out);
Result<Grid> Decode(const v1::RegionTile& tile);

void Encode(const DriveInfo& drive, v1::DriveInfo* out);
DriveInfo Decode(const v1::DriveInfo& drive);

void Encode(const MapInfo& info, v1::MapInfo* out);
MapInfo Decode(const v1::MapInfo& info);

using SettingsField = google::protobuf::Map<std::string, std::string>;
void Encode(const SettingValues& settings, SettingsField* out);
SettingValues Decode(const SettingsField& settings);

}  // namespace warpmap::wire
