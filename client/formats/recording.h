#pragma once

#include <warpmap/motion.h>
#include <warpmap/result.h>
#include <warpmap/scan.h>

#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "client/formats/input.h"
#include "client/ros/scan_options.h"

namespace warpmap::formats {

using ReadOptions = ros::ScanOptions;
using ros::NoteSink;

/// A scan as its file has it.
struct RecordedScan {
  Scan scan;  ///< Its source is empty if the file names none.
  bool has_seq = false;
  bool has_covariance = false;
  std::string place;            ///< Where it stands, for messages: "scans.jsonl:41".
  std::string channel{};        ///< Tells it from the other lasers of its file.
  bool one_of_several = false;  ///< Whether any of those is being read too.
  bool source_is_invented = false;
  bool has_no_odometry = false;  ///< Its pose is a ScanOdometer's.
};

/// Where a reader sends what it finds. An error from a function stops the reading.
struct ScanSink {
  std::function<Status(RecordedScan)> on_scan;
  /// A record that could not be read. The reader goes on with the next.
  std::function<Status(const Error&)> on_bad_record;
  /// A choice that the reader made, or a warning, for the user.
  NoteSink on_note;
  /// If set, it is told of each topic and frame.
  NoteSink on_detail{};
};

/// A file of scans in any format of docs/formats.md, which is found from its content.
class Recording {
 public:
  static Result<Recording> Open(const std::filesystem::path& path);
  static Result<Recording> Open(Input input);

  /// Streams the scans with the options applied, each with a source and a seq. Those that the file
  /// lacks are made so that reading it again gives the same.
  Status Read(const ReadOptions& options, const ScanSink& sink);

  std::string_view format() const;
  const std::string& name() const { return input_.name(); }
  std::optional<double> Progress() const { return input_.Progress(); }

 private:
  struct Format;

  Recording(Input input, const Format& format) : input_(std::move(input)), format_(&format) {}

  Input input_;
  const Format* format_;
};

/// All of a file's scans at once. A bad record is an error.
Result<std::vector<Scan>> LoadScans(const std::filesystem::path& path,
                                    const ReadOptions& options = {});

}  // namespace warpmap::formats
