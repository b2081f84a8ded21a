#include "client/formats/points_csv.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "client/formats/lines.h"
#include "client/formats/table.h"
#include "common/support/errors.h"
#include "common/support/text.h"

namespace warpmap::formats {
namespace {

/// In lower case, without the marks that part a name from its unit.
std::string BareName(const std::string& cell) {
  std::string name = Lowercase(cell);
  std::erase_if(name,
                [](char c) { return std::string_view(" _()[]/'").find(c) != std::string::npos; });
  return name;
}

/// "X", "x (m)", "x [m]" and "x_m" all name the axis x.
bool NamesAxis(const std::string& cell, char axis) {
  const std::string name = BareName(cell);
  return name == std::string{axis} || name == std::string{axis, 'm'};
}

struct YawColumn {
  size_t index = 0;
  double radians_per_unit = 1;
  bool states_unit = false;
};

/// A column that is about the robot's direction but cannot be read as a yaw is an error, as the
/// robot would else be taken to face along the path.
Result<std::optional<YawColumn>> FindYawColumn(const Cells& header) {
  std::optional<YawColumn> found;
  std::optional<std::string> unread;
  for (size_t i = 0; i < header.size(); ++i) {
    const std::string name = BareName(header[i]);
    const auto is_one_of = [](std::string_view text,
                              std::initializer_list<std::string_view> words) {
      return std::ranges::find(words, text) != words.end();
    };
    if (is_one_of(name, {"qz", "qw", "th", "phi", "psi"})) unread = header[i];
    for (const std::string_view word : {"yaw", "theta", "θ", "heading", "angle", "orientation"}) {
      if (name.find(word) == std::string::npos) continue;
      const std::string_view unit =
          name.starts_with(word) ? std::string_view(name).substr(word.size()) : "?";
      const bool in_degrees = is_one_of(unit, {"deg", "degrees", "°"});
      if (!in_degrees && !is_one_of(unit, {"", "rad", "radians"})) {
        unread = header[i];
      } else if (found) {
        return Invalid("both {} and {} could be the yaw", Quoted(header[found->index]),
                       Quoted(header[i]));
      } else {
        found = {i, in_degrees ? std::numbers::pi / 180 : 1, !unit.empty()};
      }
    }
  }
  if (found || !unread) return found;
  return Invalid("cannot read the column {} as a yaw: give one named yaw or yaw_deg, or drop it",
                 Quoted(*unread));
}

class PointsParser {
 public:
  explicit PointsParser(bool wants_yaws) : wants_yaws_(wants_yaws) {}

  Status Take(const Line& line) {
    if (line.text.find_first_not_of("\t ;,|\"") == std::string_view::npos) return {};
    if (line.text.starts_with('#') && !IsSpreadsheetError(line.text)) {
      // NumPy writes its header as a comment.
      const std::string_view words = Trim(line.text.substr(1));
      if (separator_ == 0 && words.find_first_of("xyXY") == 0) commented_header_ = words;
      return {};
    }
    if (separator_ == 0) {
      WARPMAP_ASSIGN(const bool is_header, FindHeader(line.text));
      if (is_header) return {};
      WARPMAP_TRY(FindHeader(commented_header_));
      if (separator_ == 0) WARPMAP_TRY(FindBareColumns(line));
      if (separator_ == 0) return {};
    }
    return TakeRow(line);
  }

  Result<Waypoints> Finish(const std::string& file) {
    if (separator_ == 0 && !title_.empty()) {
      return Invalid("{}: found neither a header with x and y, nor rows of two numbers", file);
    }
    WARPMAP_TRY(style_.Finish(separator_));
    return std::move(read_);
  }

 private:
  Result<bool> FindHeader(std::string_view text) {
    for (const char separator : kSeparators) {
      const Cells cells = SplitCells(text, separator);
      std::array<std::vector<size_t>, 2> columns;
      for (size_t i = 0; i < cells.size(); ++i) {
        if (NamesAxis(cells[i], 'x')) columns[0].push_back(i);
        if (NamesAxis(cells[i], 'y')) columns[1].push_back(i);
      }
      if (columns[0].empty() || columns[1].empty()) continue;
      if (columns[0].size() + columns[1].size() > 2) return Invalid("two columns have one name");
      separator_ = separator;
      header_ = cells;
      x_column_ = columns[0][0];
      y_column_ = columns[1][0];
      if (wants_yaws_) {
        WARPMAP_ASSIGN(yaw_column_, FindYawColumn(header_));
      }
      return true;
    }
    return false;
  }

  /// Without a header there must be just two columns, and anything above them must be a title.
  Status FindBareColumns(const Line& line) {
    for (const char separator : kSeparators) {
      const Cells cells = SplitCells(line.text, separator);
      if (cells.size() < 2 || !std::all_of(cells.begin(), cells.end(), LooksNumeric)) continue;
      if (cells.size() > 2) {
        return Invalid("this row has {} columns: add a header that names x and y", cells.size());
      }
      if (SplitCells(title_, separator).size() == 2) {
        return Invalid("the line above, {}, is neither a header with x and y nor a row of numbers",
                       Quoted(title_));
      }
      separator_ = separator;
      return {};
    }
    // What has a number for a first or last column is a broken row, not a title.
    for (const char separator : {'\t', ';', '|', ','}) {
      const Cells cells = SplitCells(line.text, separator);
      if (!cells.empty() && (LooksNumeric(cells.front()) || LooksNumeric(cells.back()))) {
        return Invalid("{} is not two numbers, and no header with x and y is above it",
                       Quoted(line.text));
      }
    }
    title_ = line.text;
    return {};
  }

  Status TakeRow(const Line& line) {
    const Cells cells = SplitCells(line.text, separator_);
    if (cells == header_) return {};  // Files joined end to end repeat it.
    if (std::count(line.text.begin(), line.text.end(), '"') % 2 != 0) {
      return Invalid("a quote is not closed. A cell cannot hold a line break");
    }
    const size_t columns = std::max<size_t>(header_.size(), 2);
    if (cells.size() > columns ||
        cells.size() <= std::max({x_column_, y_column_, yaw_column_ ? yaw_column_->index : 0})) {
      return Invalid("this row has {} columns, not {}", cells.size(), columns);
    }
    Point point;
    WARPMAP_ASSIGN(point.x, style_.Parse(cells[x_column_], "x", line));
    WARPMAP_ASSIGN(point.y, style_.Parse(cells[y_column_], "y", line));
    read_.points.push_back(point);
    if (!yaw_column_) return {};
    WARPMAP_ASSIGN(const double yaw, style_.Parse(cells[yaw_column_->index], "yaw", line));
    if (!yaw_column_->states_unit && std::abs(yaw) > kLargestBareYaw) {
      return Invalid("the yaw is {}, which looks like degrees: name its column yaw_deg or yaw_rad",
                     yaw);
    }
    read_.yaws.push_back(yaw * yaw_column_->radians_per_unit);
    return {};
  }

  static constexpr double kLargestBareYaw = 4 * std::numbers::pi;

  bool wants_yaws_;
  char separator_ = 0;  ///< 0 until the table has begun.
  std::string title_;
  std::string commented_header_;
  Cells header_;
  size_t x_column_ = 0;
  size_t y_column_ = 1;
  std::optional<YawColumn> yaw_column_;
  NumberStyle style_;
  Waypoints read_;
};

Result<Waypoints> ReadTableOfPoints(Input& input, bool wants_yaws) {
  PointsParser parser(wants_yaws);
  const auto take = [&](const Line& line) -> Status {
    const Status taken = parser.Take(line);
    return taken ? taken : Within(line.Place(), taken.error());
  };
  WARPMAP_TRY(ForEachLine(input, take, Comments::kKeep));
  return parser.Finish(input.name());
}

}  // namespace

Result<std::vector<Point>> ReadPointsCsv(Input& input) {
  WARPMAP_ASSIGN(Waypoints read, ReadTableOfPoints(input, false));
  return std::move(read.points);
}

Result<Waypoints> ReadWaypointsCsv(Input& input) { return ReadTableOfPoints(input, true); }

}  // namespace warpmap::formats
