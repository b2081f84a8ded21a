#include "client/formats/bags/bag_contents.h"

#include <algorithm>

#include "common/support/errors.h"
#include "common/support/text.h"

namespace warpmap::formats::bags {
namespace {

/// At 64 bytes each. Beyond it, only those that lead to a laser are kept.
constexpr size_t kComfortableTransforms = 2'000'000;
constexpr size_t kMostKept = 30'000'000;

class ContentsReader {
 public:
  /// With `only`, transforms of other child frames are not kept.
  explicit ContentsReader(const std::set<std::string>* only) : only_(only) {}

  Result<BagContents> Run(Input& input) {
    const auto wants = [&](const Topic& topic) {
      TopicContents& entry = contents_.topics[std::string(ros::WithoutSlash(topic.name))];
      if (entry.messages++ == 0) entry.topic = topic;
      return ros::KindOf(topic) != ros::MessageKind::kOther;
    };
    const auto take = [&](const Topic& topic, uint64_t, std::string_view bytes) -> Status {
      if (!Take(topic, bytes)) {
        contents_.warnings.insert(
            fmt::format("some messages on {} cannot be decoded", Quoted(topic.name)));
      }
      if (contents_.transforms.size() + poses_ <= kMostKept) return {};
      return Invalid("{} has more than the limit of {} poses. Split it", input.name(), kMostKept);
    };
    WARPMAP_TRY(
        ReadBag(input, {wants, take, [&](const std::string& w) { contents_.warnings.insert(w); }}));
    contents_.transforms.Sort();
    for (auto& [name, entry] : contents_.topics) {
      std::stable_sort(entry.poses.begin(), entry.poses.end(), [](const auto& a, const auto& b) {
        return a.header.stamp < b.header.stamp;
      });
    }
    return std::move(contents_);
  }

  bool overflowed() const { return overflowed_; }

 private:
  bool Take(const Topic& topic, std::string_view bytes) {
    if (ros::KindOf(topic) == ros::MessageKind::kTransforms) return TakeTransforms(topic, bytes);
    TopicContents& entry = contents_.topics[std::string(ros::WithoutSlash(topic.name))];
    if (ros::KindOf(topic) != ros::MessageKind::kLaserScan) {
      std::optional<ros::PoseMessage> pose = ros::DecodePose(topic, bytes);
      if (pose) entry.poses.push_back(std::move(*pose));
      ++poses_;
      return pose.has_value();
    }
    if (std::optional<ros::LaserMessage> laser = ros::DecodeLaserScan(topic, bytes)) {
      if (entry.frame.empty()) entry.frame = laser->frame;
      Scan& scan = laser->scan;
      entry.range_max = scan.range_max;
      std::erase_if(scan.ranges,
                    [&](float range) { return Classify(scan, range) != Reading::kHit; });
      entry.no_return.Add(scan.ranges);
    }
    return true;  // A bad scan is reported when its turn comes.
  }

  bool TakeTransforms(const Topic& topic, std::string_view bytes) {
    const auto transforms = ros::DecodeTransforms(topic, bytes);
    if (!transforms) return false;
    const bool is_static = topic.name.ends_with("tf_static");
    overflowed_ |= only_ == nullptr && contents_.transforms.size() > kComfortableTransforms;
    for (const ros::TransformMessage& transform : *transforms) {
      if (only_ == nullptr ? overflowed_ : !is_static && !only_->contains(transform.child)) {
        contents_.transforms.AddName(transform);
      } else {
        contents_.transforms.Add(transform, is_static);
      }
    }
    return true;
  }

  const std::set<std::string>* only_;
  BagContents contents_;
  size_t poses_ = 0;
  bool overflowed_ = false;
};

}  // namespace

Result<BagContents> ReadBagContents(Input& input) {
  std::set<std::string> needed;
  {
    ContentsReader first(nullptr);
    Result<BagContents> contents = first.Run(input);
    if (!contents || !first.overflowed()) return contents;
    for (const auto& [name, entry] : contents->topics) {
      for (const std::string& start : {entry.frame, std::string("map")}) {
        for (const std::string& frame : contents->transforms.Ancestry(start)) needed.insert(frame);
      }
    }
  }
  return ContentsReader(&needed).Run(input);
}

}  // namespace warpmap::formats::bags
