#include "client/formats/json_lines.h"

#include <absl/strings/escaping.h>
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "client/formats/json_record.h"
#include "client/formats/lines.h"
#include "common/cloud_columns.h"
#include "common/support/errors.h"
#include "common/support/text.h"

namespace warpmap::formats {
namespace {

constexpr auto kScanKeys = std::to_array<std::string_view>(
    {"source", "seq", "stamp", "pose", "covariance", "mount", "angle_min", "ranges", "range_min",
     "range_max", "angle_increment", "height", "sweep", "sweep_start", "drive", "cloud",
     "cloud_columns"});

/// Names each key that no scan has, once: it may be a misspelt optional one.
class UnknownKeys {
 public:
  explicit UnknownKeys(NoteSink note) : note_(std::move(note)) {}

  void Check(const JsonRecord& record, const Line& line) {
    constexpr size_t kMostNotes = 20;
    for (const std::string& key : record.Keys()) {
      if (std::find(kScanKeys.begin(), kScanKeys.end(), key) == kScanKeys.end() &&
          named_.size() < kMostNotes && named_.insert(key).second) {
        note_(fmt::format("{}: ignoring the unknown key {}", line.Place(), Quoted(key)));
      }
    }
  }

 private:
  NoteSink note_;
  std::set<std::string> named_;
};

Result<Pose> ReadPose(const JsonRecord& record, std::string_view key) {
  WARPMAP_ASSIGN(const std::vector<double> numbers, record.Numbers(key));
  if (numbers.size() != 3) {
    return Invalid("{} has {} numbers, but needs 3: x, y and yaw", key, numbers.size());
  }
  return Pose{numbers[0], numbers[1], numbers[2]};
}

Result<std::optional<Covariance>> ReadCovariance(const JsonRecord& record) {
  std::optional<Covariance> covariance;
  if (!record.Has("covariance")) return covariance;
  WARPMAP_ASSIGN(const std::vector<double> numbers, record.Numbers("covariance"));
  if (numbers.size() == 36) {
    covariance = CovarianceFromRos(std::span<const double, 36>(numbers.data(), 36));
  } else if (numbers.size() == 9) {
    std::copy(numbers.begin(), numbers.end(), covariance.emplace().begin());
  } else {
    return Invalid("covariance has {} numbers, but needs 9, or ROS's 36", numbers.size());
  }
  return covariance;
}

Status ReadBeams(const JsonRecord& record, const ReadOptions& options, Scan& scan) {
  WARPMAP_ASSIGN(scan.angle_min, record.Number("angle_min"));
  WARPMAP_ASSIGN(scan.angle_increment, record.Number("angle_increment"));
  WARPMAP_ASSIGN(const double range_min, record.Number("range_min"));
  WARPMAP_ASSIGN(const double range_max,
                 options.range_max ? *options.range_max : record.Number("range_max"));
  WARPMAP_ASSIGN(const std::vector<double> ranges, record.Numbers("ranges"));
  scan.range_min = static_cast<float>(range_min);
  scan.range_max = static_cast<float>(range_max);
  scan.ranges.assign(ranges.begin(), ranges.end());
  return {};
}

Result<CloudProfile> ReadCloud(const JsonRecord& record) {
  WARPMAP_ASSIGN(const std::vector<double> numbers, record.Numbers("cloud"));
  if (numbers.size() != 3) {
    return Invalid("cloud has {} numbers, but needs 3: a height and two elevations",
                   numbers.size());
  }
  WARPMAP_ASSIGN(const std::string text, record.Text("cloud_columns"));
  std::string bytes;
  if (!absl::Base64Unescape(text, &bytes)) return Invalid("cloud_columns is not Base64");
  return CloudProfile{static_cast<float>(numbers[0]), static_cast<float>(numbers[1]),
                      static_cast<float>(numbers[2]), UnpackColumns(bytes)};
}

Result<RecordedScan> ReadScan(const JsonRecord& record, const ReadOptions& options) {
  RecordedScan result;
  Scan& scan = result.scan;
  if (record.Has("source")) {
    WARPMAP_ASSIGN(scan.source, record.Text("source"));
  }
  if (record.Has("drive")) {
    const Result<uint64_t> number = record.Count("drive");
    WARPMAP_ASSIGN(scan.drive, number ? std::to_string(*number) : record.Text("drive"));
  }
  result.has_seq = record.Has("seq");
  if (result.has_seq) {
    WARPMAP_ASSIGN(scan.seq, record.Count("seq"));
  }
  if (record.Has("stamp")) {
    WARPMAP_ASSIGN(scan.stamp, record.Number("stamp"));
  }
  if (record.Has("mount")) {
    WARPMAP_ASSIGN(scan.mount, ReadPose(record, "mount"));
  }
  if (record.Has("height")) {
    WARPMAP_ASSIGN(scan.height, record.Number("height"));
  }
  if (record.Has("sweep")) {
    WARPMAP_ASSIGN(scan.sweep, ReadPose(record, "sweep"));
  }
  if (record.Has("sweep_start")) {
    WARPMAP_ASSIGN(scan.sweep_start, ReadPose(record, "sweep_start"));
  }
  if (record.Has("cloud")) {
    WARPMAP_ASSIGN(scan.cloud, ReadCloud(record));
  }
  if (!options.trajectory && !options.no_odometry) {
    WARPMAP_ASSIGN(scan.pose, ReadPose(record, "pose"));
  }
  WARPMAP_ASSIGN(const std::optional<Covariance> covariance, ReadCovariance(record));
  result.has_covariance = covariance.has_value();
  scan.covariance = covariance.value_or(Covariance{});
  WARPMAP_TRY(ReadBeams(record, options, scan));
  return result;
}

Result<ScanName> ReadName(const JsonRecord& record) {
  ScanName name;
  WARPMAP_ASSIGN(name.source, record.Text("source"));
  WARPMAP_ASSIGN(name.seq, record.Count("seq"));
  return name;
}

Result<Correction> ReadCorrection(const JsonRecord& record) {
  WARPMAP_ASSIGN(const ScanName name, ReadName(record));
  Correction correction = {name.source, name.seq};
  WARPMAP_ASSIGN(correction.pose, ReadPose(record, "pose"));
  WARPMAP_ASSIGN(correction.covariance, ReadCovariance(record));
  return correction;
}

/// Visits the lines but for a title: one first line with nothing of JSON in it.
Status ForEachRecordLine(Input& input, const std::function<Status(const Line&)>& visit) {
  bool first = true;
  return ForEachLine(input, [&](const Line& line) {
    const bool is_title =
        std::exchange(first, false) && line.text.find_first_of("{}[]") == std::string_view::npos;
    return is_title ? Status() : visit(line);
  });
}

template <typename Item>
Result<std::vector<Item>> ReadAll(Input& input, Result<Item> (*read)(const JsonRecord&),
                                  const NoteSink& note) {
  std::vector<Item> items;
  UnknownKeys unknown_keys(note);
  JsonRecord record;
  WARPMAP_TRY(ForEachRecordLine(input, [&](const Line& line) -> Status {
    const Status parsed = record.Parse(line.text);
    Result<Item> item = parsed ? read(record) : parsed.error();
    if (!item) return Within(line.Place(), item.error());
    unknown_keys.Check(record, line);
    items.push_back(std::move(*item));
    return {};
  }));
  if (items.empty()) return Invalid("{} holds no JSON Lines", input.name());
  return items;
}

template <typename Number>
void AppendNumber(std::string& line, Number number) {
  if (std::isfinite(number)) {
    fmt::format_to(std::back_inserter(line), "{}", number);
  } else {
    line += std::isnan(number) ? "NaN" : number > 0 ? "Infinity" : "-Infinity";
  }
}

template <typename Number>
void AppendField(std::string& line, std::string_view key, Number number) {
  line += fmt::format(", \"{}\": ", key);
  AppendNumber(line, number);
}

template <typename List>
void AppendList(std::string& line, std::string_view key, const List& numbers) {
  line += fmt::format(", \"{}\": [", key);
  for (const auto number : numbers) {
    if (!line.ends_with('[')) line += ',';
    AppendNumber(line, number);
  }
  line += ']';
}

/// A line that is still open.
std::string FormatPlacement(const Correction& placement) {
  std::string line =
      fmt::format(R"({{"source": {}, "seq": {})", JsonString(placement.source), placement.seq);
  AppendList(line, "pose", std::array{placement.pose.x, placement.pose.y, placement.pose.yaw});
  if (placement.covariance) AppendList(line, "covariance", *placement.covariance);
  return line;
}

}  // namespace

bool LooksLikeJsonLines(std::string_view start) {
  size_t titles = 0;
  for (const std::string_view line : Split(start, '\n')) {
    if (line.starts_with('{') || line.starts_with("[{") || line == "[") return true;
    if (!line.empty() && !line.starts_with('#') && ++titles > 1) break;
  }
  return false;
}

Status ReadJsonScans(Input& input, const ReadOptions& options, const ScanSink& sink) {
  JsonRecord record;
  UnknownKeys unknown_keys(sink.on_note);
  return ForEachRecordLine(input, [&](const Line& line) -> Status {
    if (line.text == "{" || line.text.starts_with('[')) {
      return Invalid("{}: this is JSON, not JSON Lines: put each scan on one line, in no list",
                     line.Place());
    }
    const Status parsed = record.Parse(line.text);
    Result<RecordedScan> scan = parsed ? ReadScan(record, options) : parsed.error();
    if (!scan) return sink.on_bad_record(Within(line.Place(), scan.error()));
    unknown_keys.Check(record, line);
    scan->place = line.Place();
    return sink.on_scan(std::move(*scan));
  });
}

Result<std::vector<Correction>> ReadJsonCorrections(Input& input, const NoteSink& note) {
  return ReadAll(input, ReadCorrection, note);
}

Result<std::vector<ScanName>> ReadJsonScanNames(Input& input) {
  return ReadAll(input, ReadName, [](const std::string&) {});
}

std::string FormatJsonScan(const Scan& scan) {
  std::string line = FormatPlacement({scan.source, scan.seq, scan.pose, scan.covariance});
  AppendField(line, "stamp", scan.stamp);
  if (!scan.drive.empty()) line += ", \"drive\": " + JsonString(scan.drive);
  const auto append_pose = [&](const char* key, const Pose& pose) {
    if (pose != Pose{}) AppendList(line, key, std::array{pose.x, pose.y, pose.yaw});
  };
  append_pose("mount", scan.mount);
  if (scan.height) AppendField(line, "height", *scan.height);
  append_pose("sweep", scan.sweep);
  append_pose("sweep_start", scan.sweep_start);
  AppendField(line, "angle_min", scan.angle_min);
  AppendField(line, "angle_increment", scan.angle_increment);
  AppendField(line, "range_min", scan.range_min);
  AppendField(line, "range_max", scan.range_max);
  AppendList(line, "ranges", scan.ranges);
  if (const auto& cloud = scan.cloud) {
    AppendList(line, "cloud",
               std::array{cloud->sensor_height, cloud->lowest_ray, cloud->highest_ray});
    line += ", \"cloud_columns\": " + JsonString(absl::Base64Escape(PackColumns(cloud->columns)));
  }
  return line + "}\n";
}

std::string FormatJsonCorrection(const Correction& correction) {
  return FormatPlacement(correction) + "}\n";
}

}  // namespace warpmap::formats
