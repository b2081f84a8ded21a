#include "common/cloud_columns.h"

#include <algorithm>

#include "common/support/bytes.h"

namespace warpmap {
namespace {

template <typename Column>
auto LengthsOf(Column& column) {
  return std::array{&column.floor_range, &column.level_range, &column.floor_rise,
                    &column.hit_low,     &column.hit_high,    &column.hit_depth};
}

}  // namespace

std::string PackColumns(std::span<const CloudColumn> columns) {
  std::string bytes;
  CloudColumn before;
  for (const CloudColumn& column : columns) {
    for (const int16_t* length : LengthsOf(column)) Append(bytes, *length);
    // A spinning lidar has the same rays in most directions.
    const bool is_new = column.rays != before.rays;
    Append(bytes, static_cast<uint8_t>(is_new));
    if (is_new) Append(bytes, column.rays);
    before = column;
  }
  return bytes;
}

std::vector<CloudColumn> UnpackColumns(std::string_view bytes) {
  std::vector<CloudColumn> columns;
  CloudColumn column;
  for (ByteReader reader(bytes); !reader.rest().empty(); columns.push_back(column)) {
    for (int16_t* length : LengthsOf(column)) *length = reader.Read<int16_t>();
    if (reader.Read<uint8_t>() != 0) column.rays = reader.Read<decltype(column.rays)>();
    if (!reader.ok()) return {};
  }
  return columns;
}

double FloorRiseAt(const CloudColumn& column, double range) {
  const double sloping = std::max(column.floor_range - column.level_range, 1);
  const double share = std::clamp((range / kCentimetre - column.level_range) / sloping, 0.0, 1.0);
  return share * column.floor_rise * kCentimetre;
}

float ElevationPlace(const CloudProfile& cloud, float angle) {
  constexpr float kNarrowestFan = 1e-3F;  // Radians, for a cloud that lies in one plane.
  return (angle - cloud.lowest_ray) * (CloudColumn::kElevations - 1) /
         std::max(cloud.highest_ray - cloud.lowest_ray, kNarrowestFan);
}

float FurthestFloor(const Scan& scan) {
  if (!scan.cloud) return 0;
  int16_t furthest = 0;
  for (const CloudColumn& column : scan.cloud->columns)
    furthest = std::max(furthest, column.floor_range);
  return static_cast<float>(furthest * kCentimetre);
}

}  // namespace warpmap
