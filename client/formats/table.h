#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "client/formats/lines.h"

/// Tables of numbers, as people, spreadsheets and programs write them.
namespace warpmap::formats {

using Cells = std::vector<std::string>;

/// In order of trust. A blank stands for any run of blanks.
inline constexpr std::array<char, 5> kSeparators = {'\t', ';', '|', ',', ' '};

/// Trimmed and unquoted, without the empty ones at the end.
Cells SplitCells(std::string_view line, char separator);

bool LooksNumeric(const std::string& cell);

/// Such as #N/A or #DIV/0!, which would else pass for a comment and lose its row.
bool IsSpreadsheetError(std::string_view line);

/// Reads numbers with a decimal point or a decimal comma, but not both in one file.
class NumberStyle {
 public:
  Result<double> Parse(const std::string& cell, std::string_view axis, const Line& line);

  /// Refuses a file whose commas could all be thousands marks.
  Status Finish(char separator) const;

 private:
  bool points_ = false;
  bool commas_ = false;
  bool surely_decimal_ = false;
  std::optional<Error> doubt_;
};

}  // namespace warpmap::formats
