#include "client/formats/table.h"

#include <cmath>

#include "common/support/errors.h"
#include "common/support/text.h"

namespace warpmap::formats {
namespace {

std::string ReplaceAll(std::string text, std::string_view from, std::string_view to) {
  if (text.find(from) == std::string::npos) return text;
  std::string result;
  size_t start = 0;
  for (size_t at = text.find(from); at != std::string::npos; at = text.find(from, start)) {
    result.append(text, start, at - start).append(to);
    start = at + from.size();
  }
  return result.append(text, start);
}

}  // namespace

Cells SplitCells(std::string_view line, char separator) {
  Cells cells(1);
  bool quoted = false;
  for (const char c : line) {
    if (c == '"') {
      quoted = !quoted;
    } else if (quoted || (c != separator && (separator != ' ' || c != '\t'))) {
      cells.back() += c;
    } else if (separator != ' ' || !cells.back().empty()) {
      cells.emplace_back();
    }
  }
  for (std::string& cell : cells) {
    // The no-break space and the minus sign of word processors.
    cell = Trim(ReplaceAll(ReplaceAll(cell, "\xC2\xA0", " "), "\xE2\x88\x92", "-"));
  }
  while (!cells.empty() && cells.back().empty()) cells.pop_back();
  return cells;
}

bool LooksNumeric(const std::string& cell) {
  return ParseDouble(ReplaceAll(cell, ",", ".")).has_value();
}

bool IsSpreadsheetError(std::string_view line) {
  const std::string_view first = line.substr(0, line.find_first_of("\t;|,"));
  return first.size() > 2 && first.size() < line.size() &&
         first.find_first_not_of("#/0!?ABCDEFGHIJKLMNOPQRSTUVWXYZ") == std::string_view::npos;
}

Result<double> NumberStyle::Parse(const std::string& cell, std::string_view axis,
                                  const Line& line) {
  const size_t comma = cell.find(',');
  const auto number = ParseDouble(comma == std::string::npos ? cell : ReplaceAll(cell, ",", "."));
  if (!number || !std::isfinite(*number)) {
    return Invalid("{} is {}, but must be a finite number", axis, Quoted(cell));
  }
  points_ |= cell.find('.') != std::string::npos;
  if (comma != std::string::npos) {
    commas_ = true;
    const bool could_be_thousands =
        cell.size() - comma == 4 && std::abs(*number) >= 1 && std::abs(*number) < 1000;
    surely_decimal_ |= !could_be_thousands;
    if (!doubt_) {
      doubt_ = Invalid(
          "{}: {} could have a decimal comma or a thousands mark. Save the file with "
          "decimal points",
          line.Place(), Quoted(cell));
    }
  }
  if (points_ && commas_) {
    return Invalid(
        "{} is {}, but the file has numbers with points and with commas. Use one "
        "decimal mark, and no thousands marks",
        axis, Quoted(cell));
  }
  return *number;
}

/// Semicolons are what spreadsheets use where the comma is the decimal mark.
Status NumberStyle::Finish(char separator) const {
  return doubt_ && !surely_decimal_ && separator != ';' ? *doubt_ : Status();
}

}  // namespace warpmap::formats
