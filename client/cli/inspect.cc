#include <algorithm>
#include <cmath>
#include <map>

#include "client/cli/commands.h"
#include "client/formats/trajectory_file.h"
#include "common/support/errors.h"
#include "common/support/text.h"
#include "common/validation.h"

namespace warpmap::cli {
namespace {

struct Extent {
  double least = HUGE_VAL;
  double most = -HUGE_VAL;

  void Add(double value) {
    least = std::min(least, value);
    most = std::max(most, value);
  }

  std::string Format(int digits = 4) const {
    const std::string low = fmt::format("{:.{}g}", least, digits);
    const std::string high = fmt::format("{:.{}g}", most, digits);
    return low == high ? low : low + " to " + high;
  }
};

class ScanStatistics {
 public:
  void Add(const formats::RecordedScan& record) {
    const Scan& scan = record.scan;
    if (const auto fault = CheckScan(scan, {}))
      return AddFault(record.place + ": " + fault->message);
    constexpr double kDegrees = 180 / std::numbers::pi;
    ++sources_[scan.source];
    ++scans_;
    with_covariance_ += record.has_covariance ? 1 : 0;
    stamp_.Add(scan.stamp);
    x_.Add(scan.pose.x);
    y_.Add(scan.pose.y);
    beams_.Add(static_cast<double>(scan.ranges.size()));
    start_.Add(scan.angle_min * kDegrees);
    step_.Add(scan.angle_increment * kDegrees);
    range_max_.Add(scan.range_max);
    for (size_t axis = 0; axis < 3; ++axis) {
      deviations_[axis].Add(std::sqrt(std::max(scan.covariance[4 * axis], 0.0)));
    }
    for (const float range : scan.ranges) ++readings_[static_cast<size_t>(Classify(scan, range))];
    mount_ = scan.mount;
    if (scan.height) height_.Add(*scan.height);
  }

  void AddFault(const std::string& message) {
    if (faults_++ == 0) first_fault_ = message;
  }

  void Print() const {
    if (scans_ > 0) PrintScans();
    fmt::print("replay would add {} scans", scans_);
    if (faults_ > 0) fmt::print(" and reject {}; the first is {}", faults_, first_fault_);
    fmt::print("\n");
  }

 private:
  void PrintScans() const {
    for (const auto& [source, count] : sources_)
      fmt::print("source {}: {} scans\n", Escaped(source), count);
    fmt::print("stamps: over {:.1f} s\n", stamp_.most - stamp_.least);
    fmt::print("positions: x {} m, y {} m\n", x_.Format(8), y_.Format(8));
    fmt::print("mount: x {:.3f} m, y {:.3f} m, yaw {:.3f} rad\n", mount_.x, mount_.y, mount_.yaw);
    if (height_.least <= height_.most) fmt::print("height: {} m\n", height_.Format(3));
    fmt::print("geometry: {} beams from {} degrees in steps of {}, range_max {} m\n",
               beams_.Format(6), start_.Format(), step_.Format(), range_max_.Format());
    const auto percent = [&](Reading kind) {
      return 100 * readings_[static_cast<size_t>(kind)] /
             (readings_[0] + readings_[1] + readings_[2]);
    };
    fmt::print("beams: {:.1f}% hits, {:.1f}% no return, {:.1f}% no reading\n",
               percent(Reading::kHit), percent(Reading::kNoReturn), percent(Reading::kNone));
    if (with_covariance_ == 0) return fmt::print("deviations: none, so poses count as exact\n");
    fmt::print("deviations: x {} m, y {} m, yaw {} rad\n", deviations_[0].Format(3),
               deviations_[1].Format(3), deviations_[2].Format(3));
  }

  std::map<std::string, size_t> sources_;
  size_t scans_ = 0;
  size_t with_covariance_ = 0;
  size_t faults_ = 0;
  std::string first_fault_;
  Extent stamp_, x_, y_, beams_, start_, step_, range_max_, height_;
  std::array<Extent, 3> deviations_;
  std::array<double, 3> readings_{};
  Pose mount_;
};

}  // namespace

Result<formats::ReadOptions> LoadReadOptions(const RecordingFlags& flags) {
  formats::ReadOptions options = flags.read;
  if (flags.poses_file.empty()) return options;
  WARPMAP_ASSIGN(formats::Input input, formats::Input::FromFile(flags.poses_file));
  WARPMAP_ASSIGN(ros::Track trajectory, formats::ReadTrajectory(input, flags.quaternions));
  options.trajectory = std::make_shared<ros::Track>(std::move(trajectory));
  return options;
}

Status Inspect(const RecordingFlags& flags) {
  WARPMAP_ASSIGN(const formats::ReadOptions options, LoadReadOptions(flags));
  WARPMAP_ASSIGN(formats::Recording recording, formats::Recording::Open(flags.file));
  fmt::print("format: {}\n", recording.format());
  ScanStatistics statistics;
  const auto print = [](const std::string& line) { fmt::print("{}\n", line); };
  const auto count = [&](const formats::RecordedScan& record) {
    statistics.Add(record);
    return Status();
  };
  const auto count_fault = [&](const Error& error) {
    statistics.AddFault(error.message);
    return Status();
  };
  Status read = recording.Read(options, {count, count_fault, print, print});
  // That a sound file has nothing to map is a finding, not a failure.
  if (!read && read.error().code == ErrorCode::kFailedPrecondition) {
    fmt::print("replay would stop: {}\n", read.error().message);
    return {};
  }
  statistics.Print();
  return read;
}

}  // namespace warpmap::cli
