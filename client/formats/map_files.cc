#include "client/formats/map_files.h"

#include "client/formats/json_record.h"
#include "client/formats/keep_out_mask.h"
#include "common/map_picture.h"
#include "common/support/bytes.h"
#include "common/support/errors.h"

namespace warpmap::formats {
namespace {

// map_server reads a pixel as the probability (255 - value) / 255. For 205 that is 0.19608, just
// above the free threshold, so unknown reloads as unknown.
constexpr uint8_t kRosOccupied = 0;
constexpr uint8_t kRosUnknown = 205;
constexpr uint8_t kRosFree = 254;
constexpr float kFreeThreshold = 0.196F;

constexpr float kOccupiedThreshold = 0.65F;

/// A probability as one byte: 0 is free, 1 unknown, 255 occupied, and the rest a faint obstacle.
uint8_t ObstacleLevel(const Occupancy& cell) {
  if (cell.probability <= 0.5F) return cell.probability < kFreeThreshold ? 0 : 1;
  const float share = (cell.probability - 0.5F) / (kOccupiedThreshold - 0.5F);
  return static_cast<uint8_t>(std::min(2 + 253 * share, 255.0F));
}

/// A poor pose leaves a faint halo around a wall. That is unknown but for its ridge, as a faint
/// wall must not become a gap.
uint8_t RosPixel(std::span<const uint8_t> levels, size_t width, size_t index) {
  const uint8_t level = levels[index];
  if (level < 2) return level == 0 ? kRosFree : kRosUnknown;
  const auto tops = [&](size_t step) {
    return (index < step || levels[index - step] < level) &&
           (index + step >= levels.size() || levels[index + step] <= level);
  };
  return level == UINT8_MAX || tops(1) || tops(width) ? kRosOccupied : kRosUnknown;
}

/// In full precision, and in a form that every YAML reader takes for a float.
std::string YamlFloat(double value) {
  std::string text = fmt::format("{}", value);
  if (text.find('e') != std::string::npos) return fmt::format("{:.17f}", value);
  return text.find('.') == std::string::npos ? text + ".0" : text;
}

std::vector<float> UnseenRow(size_t width) {
  const Occupancy prior;
  std::vector<float> row;
  for (size_t i = 0; i < width; ++i) {
    row.insert(row.end(), {prior.mean, prior.variance, prior.probability});
  }
  return row;
}

}  // namespace

Result<RosMapWriter> RosMapWriter::Create(const std::filesystem::path& yaml,
                                          const GridFrame& frame) {
  return RosMapWriter(yaml, frame);
}

RosMapWriter::RosMapWriter(std::filesystem::path yaml, const GridFrame& frame)
    : yaml_(std::move(yaml)),
      frame_(frame),
      levels_(frame.width * frame.height, ObstacleLevel({})) {}

Status RosMapWriter::Add(const Grid& tile) {
  Paint(tile, frame_, ObstacleLevel, levels_);
  return {};
}

void RosMapWriter::MaskZones(std::span<const Mark> marks) {
  for (uint8_t& level : levels_) level = level == 0 || level == UINT8_MAX ? 0 : ObstacleLevel({});
  ForEachZoneCell(marks, frame_, [&](size_t column, size_t row) {
    levels_[(frame_.height - 1 - row) * frame_.width + column] = UINT8_MAX;
  });
}

Result<std::filesystem::path> RosMapWriter::Finish() const {
  std::filesystem::path pgm = std::filesystem::path(yaml_).replace_extension(".pgm");
  WARPMAP_ASSIGN(OutputFile image, OutputFile::Create(pgm));
  image.Write(fmt::format("P5\n{} {}\n255\n", frame_.width, frame_.height));
  std::vector<uint8_t> row(frame_.width);
  for (size_t start = 0; start < levels_.size(); start += row.size()) {
    for (size_t i = 0; i < row.size(); ++i) row[i] = RosPixel(levels_, row.size(), start + i);
    image.Write(BytesOf<uint8_t>(row));
  }
  WARPMAP_TRY(image.Commit());
  const std::string name = pgm.filename().string();
  const bool is_plain =
      name.find_first_not_of("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-") ==
      std::string::npos;
  WARPMAP_TRY(WriteFile(
      yaml_, fmt::format("image: {}\nmode: trinary\nresolution: {}\norigin: [{}, {}, 0.0]\n"
                         "negate: 0\noccupied_thresh: {}\nfree_thresh: {}\n",
                         is_plain ? name : JsonString(name), YamlFloat(frame_.resolution),
                         YamlFloat(frame_.Origin().x), YamlFloat(frame_.Origin().y),
                         kOccupiedThreshold, kFreeThreshold)));
  return pgm;
}

std::vector<int8_t> RosOccupancies(const Grid& grid) {
  const size_t width = grid.frame.width;
  std::vector<uint8_t> levels(grid.cells.size());
  Paint(grid, grid.frame, ObstacleLevel, levels);
  std::vector<int8_t> cells;
  cells.reserve(levels.size());
  for (size_t row = grid.frame.height; row-- > 0;) {
    for (size_t column = 0; column < width; ++column) {
      const uint8_t pixel = RosPixel(levels, width, row * width + column);
      cells.push_back(static_cast<int8_t>(pixel == kRosFree       ? 0
                                          : pixel == kRosOccupied ? 100
                                                                  : -1));
    }
  }
  return cells;
}

Result<NpyWriter> NpyWriter::Create(const std::filesystem::path& npy, const GridFrame& frame) {
  // NPY 1.0: a magic number, a version, and a Python literal padded so that the data is aligned.
  constexpr uint16_t kLiteralSize = 118;
  std::string header("\x93NUMPY\x01\x00", 8);
  Append(header, kLiteralSize);
  header +=
      fmt::format("{:<{}}\n",
                  fmt::format("{{'descr': '<f4', 'fortran_order': False, 'shape': ({}, {}, 3), }}",
                              frame.height, frame.width),
                  kLiteralSize - 1);
  WARPMAP_ASSIGN(OutputFile file, OutputFile::Create(npy));
  file.Write(header);
  return NpyWriter(npy, frame, std::move(file));
}

Status NpyWriter::Add(const Grid& tile) {
  const auto left = static_cast<size_t>(tile.frame.first_column - frame_.first_column);
  const auto bottom = static_cast<size_t>(tile.frame.first_row - frame_.first_row);
  if (bottom >= rows_written_ + band_.size()) {
    WriteRowsBelow(bottom);
    band_.assign(tile.frame.height, UnseenRow(frame_.width));
  }
  if (bottom != rows_written_ || tile.frame.height != band_.size()) {
    return Error{ErrorCode::kInternal, "the server sent tiles out of order"};
  }
  for (size_t row = 0; row < tile.frame.height; ++row) {
    for (size_t column = 0; column < tile.frame.width; ++column) {
      const Occupancy& cell = tile.At(column, row);
      float* values = &band_[row][3 * (left + column)];
      values[0] = cell.mean;
      values[1] = cell.variance;
      values[2] = cell.probability;
    }
  }
  return {};
}

void NpyWriter::WriteRowsBelow(size_t row) {
  for (const std::vector<float>& values : band_) file_.Write(BytesOf<float>(values));
  rows_written_ += band_.size();
  band_.clear();
  const std::vector<float> unseen = UnseenRow(frame_.width);
  for (; rows_written_ < row; ++rows_written_) file_.Write(BytesOf<float>(unseen));
}

Result<std::filesystem::path> NpyWriter::Finish() {
  WriteRowsBelow(frame_.height);
  WARPMAP_TRY(file_.Commit());
  std::filesystem::path placement = npy_.string() + ".json";
  WARPMAP_TRY(
      WriteFile(placement,
                fmt::format(R"({{"resolution": {}, "origin": [{}, {}], "width": {}, "height": {}, )"
                            R"("layers": ["mean", "variance", "probability"]}})"
                            "\n",
                            frame_.resolution, frame_.Origin().x, frame_.Origin().y, frame_.width,
                            frame_.height)));
  return placement;
}

}  // namespace warpmap::formats
