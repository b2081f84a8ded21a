#include "client/formats/recording.h"

#include <map>

#include "client/formats/bags/bag.h"
#include "client/formats/bags/bag_scans.h"
#include "client/formats/carmen.h"
#include "client/formats/json_lines.h"
#include "client/formats/pose_graph.h"
#include "common/support/bytes.h"
#include "common/support/errors.h"
#include "common/support/hash.h"
#include "common/support/text.h"
#include "common/validation.h"

namespace warpmap::formats {

struct Recording::Format {
  std::string_view name;
  bool (*recognises)(std::string_view start);
  Status (*read)(Input&, const ReadOptions&, const ScanSink&);
};

namespace {

/// The file's name, and a mark of its first scan, so that two files of one name do not collide.
std::string InventSource(const std::filesystem::path& path, const RecordedScan& record) {
  const Scan& first = record.scan;
  std::error_code ignored;
  std::filesystem::path place = std::filesystem::absolute(path, ignored).lexically_normal();
  // A ROS 2 bag is the same bag by its folder or by its file.
  if (!place.has_filename()) place = place.parent_path();
  std::string stem = place.filename().string();
  if (place.extension() == ".db3" || place.extension() == ".mcap") {
    const std::string folder = place.parent_path().filename().string();
    if (stem.starts_with(folder + "_")) stem = folder;
  }
  stem = stem.substr(0, stem.find('.'));
  if (path.empty() || stem == "-" || stem.empty()) stem = "scans";
  if (!record.channel.empty()) stem += "/" + record.channel;
  if (CheckScanName(stem + "-000000", 0)) stem = "scans";
  std::string content(BytesOf<float>(first.ranges));
  Append(content, first.stamp);
  Append(content, first.pose);
  return fmt::format("{}-{:06x}", stem, StableHash(content) >> 40U);
}

/// Applies the options that are the same for every format, and names the scans.
class Finisher {
 public:
  Finisher(const Input& input, const ReadOptions& options, const ScanSink& sink)
      : input_(input), options_(options), sink_(sink) {}

  void Finish(RecordedScan& record) {
    Scan& scan = record.scan;
    if (!options_.source.empty()) scan.source = options_.source;
    if (scan.source.empty()) {
      if (invented_source_.empty()) {
        invented_source_ = InventSource(input_.path(), record);
        sink_.on_note(fmt::format("source: {} (--source overrides)", invented_source_));
      }
      scan.source = invented_source_;
    }
    uint64_t& next_seq = next_seq_[scan.source];
    if (!record.has_seq) scan.seq = next_seq;
    next_seq = scan.seq + 1;

    if (options_.range_max) scan.range_max = static_cast<float>(*options_.range_max);
    if (options_.covariance) {
      scan.covariance = *options_.covariance;
      record.has_covariance = true;
    }
    if (options_.odometry_noise) {
      scan.covariance = Accumulate(scan, *options_.odometry_noise);
      record.has_covariance = true;
    }
    for (double& entry : scan.covariance) entry *= options_.covariance_scale;
  }

 private:
  /// Takes a source's poses for odometry that starts exact.
  Covariance Accumulate(const Scan& scan, const OdometryNoise& noise) {
    // A pose that will be rejected must not spoil those after it.
    if (CheckPose(scan.pose, {})) return {};
    UncertainPose& last =
        odometry_.try_emplace(scan.source, UncertainPose{scan.pose}).first->second;
    const Pose step = Between(last.pose, scan.pose);
    last = {scan.pose, PredictPose(last, step, noise.ForStep(step)).covariance};
    return last.covariance;
  }

  const Input& input_;
  const ReadOptions& options_;
  const ScanSink& sink_;
  std::string invented_source_;
  std::map<std::string, uint64_t> next_seq_;
  std::map<std::string, UncertainPose> odometry_;
};

}  // namespace

Result<Recording> Recording::Open(const std::filesystem::path& path) {
  const bool describes_bag = path.filename() == "metadata.yaml";
  WARPMAP_ASSIGN(Input input,
                 Input::FromFile(describes_bag ? (path / "..").lexically_normal() : path));
  return Open(std::move(input));
}

Result<Recording> Recording::Open(Input input) {
  static constexpr Format kFolder = {"ROS 2 bag folder", nullptr, bags::ReadBagScans};
  if (input.is_folder()) return Recording(std::move(input), kFolder);
  static constexpr std::array<Format, 6> kFormats = {{
      {"ROS 1 bag", bags::LooksLikeRos1Bag, bags::ReadBagScans},
      {"MCAP", bags::LooksLikeMcap, bags::ReadBagScans},
      {"ROS 2 SQLite bag", bags::LooksLikeSqliteBag, bags::ReadBagScans},
      {"JSON Lines", LooksLikeJsonLines, ReadJsonScans},
      {"pose graph", LooksLikePoseGraph, ReadPoseGraph},
      {"CARMEN log", LooksLikeCarmen, ReadCarmen},
  }};
  WARPMAP_ASSIGN(const auto stream, input.Open());
  // A little first, so that a live pipe is not kept waiting.
  for (const size_t size : {size_t{16}, size_t{256} << 10U}) {
    for (const Format& format : kFormats) {
      if (format.recognises(stream->Peek(size))) return Recording(std::move(input), format);
    }
  }
  if (!stream->failure()) return Within(input.name(), stream->failure().error());
  const std::string_view start = Trim(stream->Peek(1));
  if (start.empty()) return Invalid("{} is empty", input.name());
  return Invalid("{} is in no format that warpmap reads (docs/formats.md lists them). It begins {}",
                 input.name(), Quoted(start.substr(0, 24)));
}

std::string_view Recording::format() const { return format_->name; }

Status Recording::Read(const ReadOptions& options, const ScanSink& sink) {
  const bool has_topics = format_->read == bags::ReadBagScans;
  if (!has_topics &&
      !(options.fixed_frame + options.robot_frame + options.covariance_topic).empty()) {
    return Invalid("{} is no bag, so it has no frames or covariance topics to choose from", name());
  }
  Finisher finisher(input_, options, sink);
  size_t records = 0;
  ScanSink finishing = sink;
  finishing.on_scan = [&](RecordedScan record) {
    ++records;
    finisher.Finish(record);
    return sink.on_scan(std::move(record));
  };
  finishing.on_bad_record = [&](const Error& error) {
    ++records;
    return sink.on_bad_record(error);
  };
  WARPMAP_TRY(format_->read(input_, options, finishing));
  return records > 0 ? Status()
                     : MakeError(ErrorCode::kFailedPrecondition, "{} holds no scans", name());
}

Result<std::vector<Scan>> LoadScans(const std::filesystem::path& path, const ReadOptions& options) {
  WARPMAP_ASSIGN(Recording recording, Recording::Open(path));
  std::vector<Scan> scans;
  const auto keep = [&](RecordedScan record) {
    scans.push_back(std::move(record.scan));
    return Status();
  };
  WARPMAP_TRY(recording.Read(options, {keep, [](const Error& error) { return Status(error); },
                                       [](const std::string&) {}}));
  return scans;
}

}  // namespace warpmap::formats
