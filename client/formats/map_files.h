#pragma once

#include <warpmap/mark.h>
#include <warpmap/occupancy.h>
#include <warpmap/result.h>

#include <filesystem>
#include <span>
#include <vector>

#include "common/support/files.h"

// Each writer takes the tiles of one frame, from the lowest row, and on Finish() writes its file
// and a companion, whose path it returns.
namespace warpmap::formats {

/// The YAML and PGM of ROS's map_server and Nav2.
class RosMapWriter {
 public:
  static Result<RosMapWriter> Create(const std::filesystem::path& yaml, const GridFrame& frame);

  Status Add(const Grid& tile);

  /// After the last tile: makes it a mask for Nav2's keep-out filter, in which only the zones are
  /// occupied. Unknown cells stay so, since that filter frees them wherever its mask is free.
  void MaskZones(std::span<const Mark> marks);

  Result<std::filesystem::path> Finish() const;

 private:
  RosMapWriter(std::filesystem::path yaml, const GridFrame& frame);

  std::filesystem::path yaml_;
  GridFrame frame_;
  std::vector<uint8_t> levels_;
};

/// The cells of a nav_msgs/OccupancyGrid, from the lowest row: what map_server makes of the files
/// of RosMapWriter. 0 is free, 100 occupied and -1 unknown.
std::vector<int8_t> RosOccupancies(const Grid& grid);

/// A NumPy array of rows x columns x (mean, variance, probability), and its placement as JSON.
/// It holds one band of rows in memory at a time.
class NpyWriter {
 public:
  static Result<NpyWriter> Create(const std::filesystem::path& npy, const GridFrame& frame);

  Status Add(const Grid& tile);
  Result<std::filesystem::path> Finish();

 private:
  NpyWriter(std::filesystem::path npy, const GridFrame& frame, OutputFile file)
      : npy_(std::move(npy)), frame_(frame), file_(std::move(file)) {}

  /// Writes the band, and unseen rows after it up to `row`.
  void WriteRowsBelow(size_t row);

  std::filesystem::path npy_;
  GridFrame frame_;
  OutputFile file_;
  size_t rows_written_ = 0;
  std::vector<std::vector<float>> band_;  ///< The rows from `rows_written_` on.
};

}  // namespace warpmap::formats
