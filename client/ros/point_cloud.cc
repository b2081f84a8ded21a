#include "client/ros/point_cloud.h"

#include <cmath>
#include <cstring>

#include "common/support/errors.h"

namespace warpmap::ros {
namespace {

/// Reads one coordinate out of a point's bytes.
struct PointField {
  uint32_t offset = 0;
  size_t size = 0;  ///< 0 while the cloud has not named it.
  float (*read)(const char*, bool) = nullptr;
};

template <typename Number>
float ReadNumber(const char* place, bool big_endian) {
  std::array<char, sizeof(Number)> bytes{};
  std::memcpy(bytes.data(), place, bytes.size());
  if (big_endian) std::reverse(bytes.begin(), bytes.end());
  const auto number = static_cast<double>(std::bit_cast<Number>(bytes));
  return std::abs(number) < 1e30 ? static_cast<float>(number) : NAN;
}

/// In the order of PointField's datatypes, which count from 1.
template <typename... Number>
PointField FieldOf(uint32_t offset, size_t datatype) {
  const std::array<PointField, sizeof...(Number)> fields = {
      {{offset, sizeof(Number), ReadNumber<Number>}...}};
  return datatype - 1 < fields.size() ? fields[datatype - 1] : PointField{};
}

}  // namespace

Result<std::vector<CloudPoint>> ReadPointCloud(FieldReader& fields) {
  const uint64_t rows = fields.Read<uint32_t>();
  const uint64_t columns = fields.Read<uint32_t>();
  std::array<PointField, 3> axes;
  for (size_t left = fields.CountOfStructs(3 * sizeof(uint32_t)); left > 0; --left) {
    const std::string_view name = fields.Text();
    const auto offset = fields.Read<uint32_t>();
    const auto datatype = fields.Read<uint8_t>();
    fields.Read<uint32_t>();  // How many numbers it holds.
    const size_t axis = name.size() == 1 ? std::string_view("xyzXYZ").find(name[0]) : SIZE_MAX;
    if (axis == SIZE_MAX) continue;
    axes[axis % 3] = FieldOf<int8_t, uint8_t, int16_t, uint16_t, int32_t, uint32_t, float, double>(
        offset, datatype);
  }
  const bool big_endian = fields.Read<uint8_t>() != 0;
  const uint64_t point_step = fields.Read<uint32_t>();
  // Some drivers leave it 0.
  const uint64_t row_step = std::max<uint64_t>(fields.Read<uint32_t>(), columns * point_step);
  const std::string_view data = fields.Bytes();
  if (!fields.ok()) return Invalid("it is no whole PointCloud2");
  if (rows * columns == 0) return std::vector<CloudPoint>();
  for (const PointField& axis : axes) {
    if (axis.size == 0 || axis.offset + axis.size > point_step) {
      return Invalid("its points lack one of the fields x, y and z");
    }
  }
  if (columns * point_step > data.size() ||
      (rows - 1) > (data.size() - columns * point_step) / row_step) {
    return Invalid("it promises {} x {} points of {} bytes, but holds {} bytes", rows, columns,
                   point_step, data.size());
  }
  std::vector<CloudPoint> points;
  points.reserve(rows * columns);
  for (uint64_t row = 0; row < rows; ++row) {
    for (uint64_t column = 0; column < columns; ++column) {
      const char* point = &data[row * row_step + column * point_step];
      const auto read = [&](const PointField& axis) {
        return axis.read(point + axis.offset, big_endian);
      };
      points.push_back({read(axes[0]), read(axes[1]), read(axes[2])});
    }
  }
  return points;
}

}  // namespace warpmap::ros
