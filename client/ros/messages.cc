#include "client/ros/messages.h"

#include <algorithm>
#include <bit>

#include "common/support/bytes.h"

namespace warpmap::ros {
namespace {

/// Reads a message's fields in order. ROS 1 packs them; CDR aligns each to its size.
class FieldReader {
 public:
  FieldReader(const Topic& topic, std::string_view bytes) : is_cdr_(topic.encoding == "cdr") {
    reader_ = ByteReader(bytes);
    if (is_cdr_) {
      const uint8_t kind = reader_.Read<std::array<uint8_t, 4>>()[1];
      big_endian_ = kind % 2 == 0;
      widest_ = kind < 2 ? 8 : 4;  // The second version of CDR aligns to 4 at most.
      known_ = kind < 2 || kind == 6 || kind == 7;
    }
    size_ = reader_.rest().size();
  }

  template <typename Number>
  Number Read() {
    const size_t alignment = std::min(sizeof(Number), widest_);
    reader_.Take((alignment - (size_ - reader_.rest().size()) % alignment) % alignment);
    auto bytes = reader_.Read<std::array<char, sizeof(Number)>>();
    if (big_endian_) std::reverse(bytes.begin(), bytes.end());
    return std::bit_cast<Number>(bytes);
  }

  template <size_t kCount>
  std::array<double, kCount> Doubles() {
    std::array<double, kCount> numbers{};
    for (double& number : numbers) number = Read<double>();
    return numbers;
  }

  /// The length of a list whose items take at least `least_bytes` each.
  size_t Count(size_t least_bytes) {
    const auto count = Read<uint32_t>();
    known_ &= count <= reader_.rest().size() / least_bytes;
    return known_ ? count : 0;
  }

  std::string Frame() {
    const std::string_view text = reader_.Take(Read<uint32_t>());
    return std::string(WithoutSlash(text.substr(0, text.find('\0'))));
  }

  Header ReadHeader() {
    if (!is_cdr_) Read<uint32_t>();  // ROS 1's sequence number.
    const double seconds = is_cdr_ ? static_cast<double>(Read<int32_t>()) : Read<uint32_t>();
    return {seconds + Read<uint32_t>() * 1e-9, Frame()};
  }

  Rigid ReadRigid() { return {Doubles<3>(), Doubles<4>()}; }

  template <typename Message>
  std::optional<Message> IfSound(Message message) const {
    return known_ && reader_.ok() ? std::optional(std::move(message)) : std::nullopt;
  }

 private:
  bool is_cdr_;
  bool big_endian_ = false;
  bool known_ = true;
  size_t widest_ = 1;
  size_t size_ = 0;
  ByteReader reader_{""};
};

}  // namespace

MessageKind KindOf(const Topic& topic) {
  if (topic.encoding != "ros1" && topic.encoding != "cdr") return MessageKind::kOther;
  const auto is = [&](std::string_view package, std::string_view name) {
    return topic.type.starts_with(package) && topic.type.ends_with(name);
  };
  if (is("sensor_msgs/", "/LaserScan")) return MessageKind::kLaserScan;
  if (is("tf2_msgs/", "/TFMessage") || is("tf/", "/tfMessage")) return MessageKind::kTransforms;
  if (is("geometry_msgs/", "/PoseWithCovarianceStamped")) return MessageKind::kPoseWithCovariance;
  return is("nav_msgs/", "/Odometry") ? MessageKind::kOdometry : MessageKind::kOther;
}

std::string_view WithoutSlash(std::string_view name) {
  return name.substr(name.starts_with('/') ? 1 : 0);
}

std::optional<LaserMessage> DecodeLaserScan(const Topic& topic, std::string_view bytes) {
  FieldReader fields(topic, bytes);
  const Header header = fields.ReadHeader();
  Scan scan = {.stamp = header.stamp};
  scan.angle_min = fields.Read<float>();
  fields.Read<float>();  // angle_max, which drivers often have one step off.
  scan.angle_increment = fields.Read<float>();
  fields.Read<float>();  // time_increment
  fields.Read<float>();  // scan_time
  scan.range_min = fields.Read<float>();
  scan.range_max = fields.Read<float>();
  scan.ranges.resize(fields.Count(sizeof(float)));
  for (float& range : scan.ranges) range = fields.Read<float>();
  return fields.IfSound(LaserMessage{header.frame, std::move(scan)});
}

std::optional<std::vector<TransformMessage>> DecodeTransforms(const Topic& topic,
                                                              std::string_view bytes) {
  FieldReader fields(topic, bytes);
  std::vector<TransformMessage> transforms(fields.Count(sizeof(Rigid)));
  for (TransformMessage& transform : transforms) {
    transform = {fields.ReadHeader(), fields.Frame(), fields.ReadRigid()};
  }
  return fields.IfSound(std::move(transforms));
}

std::optional<PoseMessage> DecodePose(const Topic& topic, std::string_view bytes) {
  FieldReader fields(topic, bytes);
  PoseMessage message = {.header = fields.ReadHeader(), .place = {}};
  if (KindOf(topic) == MessageKind::kOdometry) fields.Frame();  // The child frame.
  message.place = fields.ReadRigid();
  message.covariance = CovarianceFromRos(fields.Doubles<36>());
  return fields.IfSound(std::move(message));
}

}  // namespace warpmap::ros
