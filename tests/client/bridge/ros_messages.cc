#include "tests/client/bridge/ros_messages.h"

#include <fastcdr/Cdr.h>

#include <cmath>
#include <stdexcept>

namespace warpmap::test {
namespace {

using eprosima::fastcdr::Cdr;
using eprosima::fastcdr::FastBuffer;

template <typename Fill>
std::string Serialised(Fill fill) {
  FastBuffer buffer;
  Cdr cdr(buffer, Cdr::DEFAULT_ENDIAN, Cdr::DDS_CDR);
  cdr.serialize_encapsulation();
  fill(cdr);
  return {buffer.getBuffer(), cdr.getSerializedDataLength()};
}

template <typename Value>
Value Next(Cdr& cdr) {
  Value value{};
  cdr >> value;
  return value;
}

void PutHeader(Cdr& cdr, double stamp, const std::string& frame) {
  const int64_t nanoseconds = std::llround(stamp * 1e9);
  cdr << static_cast<int32_t>(nanoseconds / 1'000'000'000)
      << static_cast<uint32_t>(nanoseconds % 1'000'000'000) << frame;
}

void PutPose(Cdr& cdr, const Pose& pose, double z) {
  cdr << std::array{pose.x, pose.y, z, 0.0, 0.0, std::sin(pose.yaw / 2), std::cos(pose.yaw / 2)};
}

double NextTime(Cdr& cdr) {
  const auto seconds = Next<int32_t>(cdr);
  return seconds + Next<uint32_t>(cdr) * 1e-9;
}

Pose NextPose(Cdr& cdr) {
  const auto [x, y, z, qx, qy, qz, qw] = Next<std::array<double, 7>>(cdr);
  if (z != 0 || qx != 0 || qy != 0 || std::abs(std::hypot(qz, qw) - 1) > 1e-9)
    throw std::runtime_error("the pose is not on the floor");
  return {x, y, 2 * std::atan2(qz, qw)};
}

/// Reads the bytes, which must outlive it.
struct Incoming {
  explicit Incoming(std::string& bytes) : buffer(bytes.data(), bytes.size()) {
    cdr.read_encapsulation();
  }

  FastBuffer buffer;
  Cdr cdr{buffer, Cdr::DEFAULT_ENDIAN, Cdr::DDS_CDR};
};

}  // namespace

int8_t RosGrid::At(const Point& point) const {
  const double column = (point.x - origin.x) / resolution;
  const double row = (point.y - origin.y) / resolution;
  if (column < 0 || column >= width || row < 0) throw std::out_of_range("outside the grid");
  return cells.at(static_cast<size_t>(row) * width + static_cast<size_t>(column));
}

std::string LaserMessage(double stamp, const std::string& frame, const Scan& scan) {
  const double last =
      scan.angle_min + scan.angle_increment * static_cast<double>(scan.ranges.size() - 1);
  return Serialised([&](Cdr& cdr) {
    PutHeader(cdr, stamp, frame);
    for (const double field : {scan.angle_min, last, scan.angle_increment, 0.0, 0.1})
      cdr << static_cast<float>(field);
    cdr << scan.range_min << scan.range_max << scan.ranges << std::vector<float>();
  });
}

std::string CloudMessage(double stamp, const std::string& frame, const Scan& scan, int copies) {
  constexpr uint8_t kFloat32 = 7;
  std::vector<float> numbers;
  double bearing = scan.angle_min;
  for (const float range : scan.ranges) {
    for (int copy = 0; copy < copies && Classify(scan, range) == Reading::kHit; ++copy) {
      for (const double number :
           {range * std::cos(bearing), range * std::sin(bearing), 0.8 * copy / copies - 0.3})
        numbers.push_back(static_cast<float>(number));
    }
    bearing += scan.angle_increment;
  }
  const auto bytes = static_cast<uint32_t>(4 * numbers.size());
  return Serialised([&](Cdr& cdr) {
    PutHeader(cdr, stamp, frame);
    cdr << uint32_t{1} << bytes / 12 << uint32_t{3};
    for (uint32_t axis = 0; axis < 3; ++axis)
      cdr << std::string(1, "xyz"[axis]) << 4 * axis << kFloat32 << uint32_t{1};
    cdr << false << uint32_t{12} << bytes << bytes;
    cdr.serializeArray(numbers.data(), numbers.size());
    cdr << true;
  });
}

std::string TfMessage(const RosTransform& transform) {
  return Serialised([&](Cdr& cdr) {
    cdr << uint32_t{1};
    PutHeader(cdr, transform.stamp, transform.parent);
    cdr << transform.child;
    PutPose(cdr, transform.pose, transform.z);
  });
}

std::string PoseMessage(double stamp, const Pose& pose, double variance) {
  std::array<double, 36> covariance{};
  covariance[0] = covariance[7] = covariance[35] = variance;
  return Serialised([&](Cdr& cdr) {
    PutHeader(cdr, stamp, "map");
    PutPose(cdr, pose, 0);
    cdr << covariance;
  });
}

RosTransform ReadTfMessage(std::string bytes) {
  auto [buffer, cdr] = Incoming(bytes);
  if (Next<uint32_t>(cdr) != 1) throw std::runtime_error("it is not one transform");
  return {NextTime(cdr), Next<std::string>(cdr), Next<std::string>(cdr), NextPose(cdr)};
}

RosGrid ReadGridMessage(std::string bytes) {
  auto [buffer, cdr] = Incoming(bytes);
  RosGrid grid;
  NextTime(cdr);
  cdr >> grid.frame;
  NextTime(cdr);
  cdr >> grid.resolution >> grid.width >> grid.height;
  grid.origin = NextPose(cdr);
  cdr >> grid.cells;
  return grid;
}

RosPose ReadPoseMessage(std::string bytes) {
  auto [buffer, cdr] = Incoming(bytes);
  return {NextTime(cdr), Next<std::string>(cdr), NextPose(cdr),
          CovarianceFromRos(Next<std::array<double, 36>>(cdr))};
}

RosDiagnosis ReadDiagnosticsMessage(std::string bytes) {
  auto [buffer, cdr] = Incoming(bytes);
  NextTime(cdr);
  Next<std::string>(cdr);
  if (Next<uint32_t>(cdr) != 1) throw std::runtime_error("it is not one status");
  RosDiagnosis diagnosis = {Next<uint8_t>(cdr), Next<std::string>(cdr), Next<std::string>(cdr)};
  Next<std::string>(cdr);  // hardware_id
  for (auto left = Next<uint32_t>(cdr); left > 0; --left) {
    const auto key = Next<std::string>(cdr);
    cdr >> diagnosis.values[key];
  }
  return diagnosis;
}

std::string ReadKeepOutInfoMessage(std::string bytes) {
  auto [buffer, cdr] = Incoming(bytes);
  NextTime(cdr);
  Next<std::string>(cdr);
  const auto type = Next<uint8_t>(cdr);
  auto topic = Next<std::string>(cdr);
  if (type != 0 || Next<std::array<float, 2>>(cdr) != std::array{0.0F, 1.0F})
    throw std::runtime_error("it is not for a keep-out filter");
  return topic;
}

void ApplyGridUpdate(std::string bytes, RosGrid& grid) {
  auto [buffer, cdr] = Incoming(bytes);
  NextTime(cdr);
  const auto frame = Next<std::string>(cdr);
  const auto [x, y, width, height] = Next<std::array<uint32_t, 4>>(cdr);
  const auto cells = Next<std::vector<int8_t>>(cdr);
  if (frame != grid.frame || x + width > grid.width || cells.size() != size_t{width} * height)
    throw std::runtime_error("the update does not fit the grid");
  for (size_t i = 0; i < cells.size(); ++i)
    grid.cells.at((y + i / width) * grid.width + x + i % width) = cells[i];
}

}  // namespace warpmap::test
