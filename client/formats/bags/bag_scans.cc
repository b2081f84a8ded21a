#include "client/formats/bags/bag_scans.h"

#include <algorithm>
#include <cmath>

#include "client/formats/bags/topic_choice.h"
#include "common/support/errors.h"
#include "common/support/text.h"

namespace warpmap::formats::bags {
namespace {

/// The cosine of 25 degrees. A laser tilted more than that maps the floor or the ceiling.
constexpr double kLeastUprightness = 0.9063;

void DescribeBag(const BagContents& contents, const ScanSink& sink) {
  if (!sink.on_detail) return;
  for (const auto& [name, entry] : contents.topics) {
    sink.on_detail(fmt::format("topic {}: {} x {}", Escaped(entry.topic.name), entry.messages,
                               Escaped(entry.topic.type)));
  }
  for (const std::string& link : contents.transforms.Describe()) sink.on_detail("frame " + link);
}

class ScanPlacer {
 public:
  ScanPlacer(const ros::TransformTree& tree, const TopicChoice& choice, const ReadOptions& options,
             const ScanSink& sink)
      : tree_(tree), choice_(choice) {
    // Some drivers write a value just under their range_max for no return.
    const auto spike = choice.scans->no_return.Find();
    if (spike && spike->threshold > 0.95F * choice.scans->range_max && !options.range_max) {
      no_return_ = spike;
      sink.on_note(spike->Describe());
    }
  }

  /// Nothing if the scan cannot be placed; it is then counted.
  std::optional<Scan> Place(ros::LaserMessage laser) {
    Scan& scan = laser.scan;
    const auto sensor = tree_.Find(choice_.fixed_frame, laser.frame, scan.stamp);
    const auto robot = tree_.Find(choice_.fixed_frame, choice_.robot_frame, scan.stamp);
    if (!sensor || !robot) return ++without_pose_, std::nullopt;
    const double uprightness = Uprightness(*sensor);
    if (std::abs(uprightness) < kLeastUprightness) return ++tilted_, std::nullopt;
    if (uprightness < 0) {
      scan.angle_min = -scan.angle_min;
      scan.angle_increment = -scan.angle_increment;
    }
    scan.pose = FromAbove(*robot);
    scan.mount = Between(scan.pose, FromAbove(*sensor));
    scan.height = sensor->translation[2] - robot->translation[2];
    if (choice_.covariances != nullptr) scan.covariance = CovarianceAt(scan.stamp);
    ApplyNoReturn(no_return_, scan);
    return std::move(scan);
  }

  /// Says what was left out. It is an error if that was everything.
  Status Report(size_t scans, const ScanSink& sink) const {
    std::string message;
    if (without_pose_ > 0) {
      message = fmt::format("{} of {} scans have no pose, as tf does not cover their stamps",
                            without_pose_, scans);
    }
    if (tilted_ > 0) {
      message += fmt::format("{}{} of {} scans are tilted over 25 degrees",
                             message.empty() ? "" : "; ", tilted_, scans);
    }
    if (message.empty()) return {};
    if (without_pose_ + tilted_ == scans) return Error{ErrorCode::kFailedPrecondition, message};
    sink.on_note("left out: " + message);
    return {};
  }

 private:
  /// A localiser speaks only when it has news, so its last word holds.
  Covariance CovarianceAt(double stamp) const {
    const std::vector<ros::PoseMessage>& poses = choice_.covariances->poses;
    const auto after =
        std::upper_bound(poses.begin(), poses.end(), stamp + 1e-6,
                         [](double time, const auto& p) { return time < p.header.stamp; });
    const ros::PoseMessage& latest = after == poses.begin() ? *after : *(after - 1);
    const auto frame = tree_.Find(choice_.fixed_frame, latest.header.frame, stamp);
    const double turn = frame ? FromAbove(*frame).yaw : 0;
    return turn == 0 ? latest.covariance : CovarianceFromBodyFrame(latest.covariance, turn);
  }

  const ros::TransformTree& tree_;
  const TopicChoice& choice_;
  std::optional<NoReturnFinder::Finding> no_return_;
  size_t without_pose_ = 0;
  size_t tilted_ = 0;
};

}  // namespace

Status ReadBagScans(Input& input, const ReadOptions& options, const ScanSink& sink) {
  WARPMAP_ASSIGN(BagContents contents, ReadBagContents(input));
  DescribeBag(contents, sink);
  for (const std::string& warning : contents.warnings) sink.on_note("warning: " + warning);
  const Result<TopicChoice> choice = ChooseTopics(contents, options);
  if (!choice) return Within(input.name(), choice.error());
  for (const std::string& note : choice->notes) sink.on_note(note);

  const std::string name(ros::WithoutSlash(choice->scans->topic.name));
  ScanPlacer placer(contents.transforms, *choice, options, sink);
  size_t count = 0;
  const auto wants = [&](const Topic& topic) {
    return ros::WithoutSlash(topic.name) == name &&
           ros::KindOf(topic) == ros::MessageKind::kLaserScan;
  };
  const auto take = [&](const Topic& topic, uint64_t, std::string_view bytes) -> Status {
    const size_t seq = count++;
    const std::string place =
        fmt::format("{}: message {} of {}", input.name(), seq, Escaped(topic.name));
    std::optional<ros::LaserMessage> laser = ros::DecodeLaserScan(topic, bytes);
    if (!laser) return sink.on_bad_record(Invalid("{}: it is no whole LaserScan", place));
    std::optional<Scan> scan = placer.Place(std::move(*laser));
    if (!scan) return {};
    scan->seq = seq;
    return sink.on_scan({std::move(*scan), true, choice->covariances != nullptr, place, name});
  };
  WARPMAP_TRY(ReadBag(input, {wants, take, [](const std::string&) {}}));
  const Status placed = placer.Report(count, sink);
  return placed ? placed : Within(input.name(), placed.error());
}

}  // namespace warpmap::formats::bags
