#include "client/bridge/outgoing_messages.h"

#include <algorithm>
#include <cmath>

#include "common/support/bytes.h"

namespace warpmap::bridge {
namespace {

class FieldWriter {
 public:
  template <typename Number>
  void Write(Number number) {
    Align(sizeof(Number));
    Append(bytes_, number);
  }

  void WriteBytes(std::string_view bytes) {
    Align(sizeof(uint32_t));
    AppendSized(bytes_, bytes);
  }

  void WriteText(const std::string& text) { WriteBytes({text.c_str(), text.size() + 1}); }

  void WriteTime(double stamp) {
    const int64_t nanoseconds = std::llround(std::clamp<double>(stamp, 0, INT32_MAX) * 1e9);
    Write(static_cast<int32_t>(nanoseconds / 1'000'000'000));
    Write(static_cast<uint32_t>(nanoseconds % 1'000'000'000));
  }

  void WriteHeader(const ros::Header& header) {
    WriteTime(header.stamp);
    WriteText(header.frame);
  }

  void WritePose(const Pose& pose) {
    const ros::Rigid rigid = ros::OnTheFloor(pose);
    for (const double number : rigid.translation) Write(number);
    for (const double number : rigid.rotation) Write(number);
  }

  std::string Finish() && { return std::move(bytes_); }

 private:
  static constexpr size_t kPreamble = 4;

  void Align(size_t size) {
    bytes_.append((size - (bytes_.size() - kPreamble) % size) % size, '\0');
  }

  std::string bytes_{"\0\1\0\0", kPreamble};
};

}  // namespace

std::string EncodeGrid(const ros::Header& header, const GridFrame& frame,
                       std::span<const int8_t> cells) {
  FieldWriter fields;
  fields.WriteHeader(header);
  fields.WriteTime(header.stamp);  // map_load_time
  fields.Write(static_cast<float>(frame.resolution));
  fields.Write(static_cast<uint32_t>(frame.width));
  fields.Write(static_cast<uint32_t>(frame.height));
  fields.WritePose({frame.Origin().x, frame.Origin().y, 0});
  fields.WriteBytes(BytesOf(cells));
  return std::move(fields).Finish();
}

std::string EncodeGridUpdate(const ros::Header& header, const GridFrame& frame,
                             std::span<const int8_t> cells, const CellBox& box) {
  FieldWriter fields;
  fields.WriteHeader(header);
  for (const size_t count : {box.column, box.row, box.width, box.height})
    fields.Write(static_cast<uint32_t>(count));
  std::string inside;
  for (size_t row = box.row; row < box.row + box.height; ++row)
    inside += BytesOf(cells.subspan(row * frame.width + box.column, box.width));
  fields.WriteBytes(inside);
  return std::move(fields).Finish();
}

std::string EncodePose(const ros::Header& header, const UncertainPose& robot) {
  constexpr std::array<size_t, 3> kAxes = {0, 1, 5};  // Of x, y and yaw among ROS's six.
  FieldWriter fields;
  fields.WriteHeader(header);
  fields.WritePose(robot.pose);
  std::array<double, 36> covariance{};
  for (size_t i = 0; i < robot.covariance.size(); ++i)
    covariance[6 * kAxes[i / 3] + kAxes[i % 3]] = robot.covariance[i];
  for (const double entry : covariance) fields.Write(entry);
  return std::move(fields).Finish();
}

std::string EncodeDiagnostics(double stamp, const Diagnosis& diagnosis) {
  FieldWriter fields;
  fields.WriteHeader({stamp, ""});
  fields.Write(uint32_t{1});
  fields.Write(static_cast<uint8_t>(diagnosis.level));
  for (const std::string& text : {diagnosis.name, diagnosis.message, diagnosis.hardware})
    fields.WriteText(text);
  fields.Write(static_cast<uint32_t>(diagnosis.values.size()));
  for (const auto& [key, value] : diagnosis.values) {
    fields.WriteText(key);
    fields.WriteText(value);
  }
  return std::move(fields).Finish();
}

std::string EncodeKeepOutInfo(const ros::Header& header, const std::string& mask_topic) {
  constexpr uint8_t kKeepOutFilter = 0;
  FieldWriter fields;
  fields.WriteHeader(header);
  fields.Write(kKeepOutFilter);
  fields.WriteText(mask_topic);
  fields.Write(0.0F);  // The base and the multiplier, which leave the mask's values as they are.
  fields.Write(1.0F);
  return std::move(fields).Finish();
}

std::string EncodeTransform(const ros::Header& header, const std::string& child, const Pose& pose) {
  FieldWriter fields;
  fields.Write(uint32_t{1});
  fields.WriteHeader(header);
  fields.WriteText(child);
  fields.WritePose(pose);
  return std::move(fields).Finish();
}

}  // namespace warpmap::bridge
