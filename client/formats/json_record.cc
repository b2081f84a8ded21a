#include "client/formats/json_record.h"

#include <simdjson.h>

#include <cmath>
#include <map>

#include "common/support/errors.h"
#include "common/support/text.h"

namespace warpmap::formats {
namespace {

using simdjson::dom::element;

/// Puts quotes around Python's NaN, Infinity and -Infinity, which JSON lacks.
std::string QuoteNonFinite(std::string_view line) {
  std::string result;
  bool in_string = false;
  while (!line.empty()) {
    size_t length = in_string && line[0] == '\\' ? 2 : 1;
    if (line[0] == '"') in_string = !in_string;
    for (const std::string_view word : {"NaN", "Infinity", "-Infinity"}) {
      if (!in_string && line[0] == word[0] && line.starts_with(word)) length = word.size();
    }
    const std::string_view piece = line.substr(0, length);
    if (length > 2) result += '"';
    result += piece;
    if (length > 2) result += '"';
    line.remove_prefix(piece.size());
  }
  return result;
}

std::optional<double> AsNumber(const element& value) {
  double number = 0;
  if (value.get(number) == simdjson::SUCCESS) return number;
  if (value.is_null()) return std::nan("");
  std::string_view text;
  if (value.get(text) == simdjson::SUCCESS) return ParseDouble(Trim(text));
  return std::nullopt;
}

Error WrongType(std::string_view key, const element& value, std::string_view wanted) {
  return Invalid("{} is {}, but must be {}", key, Escaped(simdjson::minify(value).substr(0, 40)),
                 wanted);
}

Status AppendNumbers(std::string_view key, const element& list, bool allow_rows,
                     std::vector<double>& numbers) {
  simdjson::dom::array array;
  if (list.get(array) != simdjson::SUCCESS) return WrongType(key, list, "a list of numbers");
  numbers.reserve(numbers.size() + array.size());
  for (const element item : array) {
    if (const std::optional<double> number = AsNumber(item)) {
      numbers.push_back(*number);
    } else if (allow_rows && item.is_array()) {
      WARPMAP_TRY(AppendNumbers(key, item, false, numbers));
    } else {
      return WrongType(fmt::format("{}[{}]", key, numbers.size()), item, "a number");
    }
  }
  return {};
}

}  // namespace

struct JsonRecord::State {
  simdjson::dom::parser parser;
  std::map<std::string, element, std::less<>> fields;

  Result<element> Find(std::string_view key) const {
    const auto found = fields.find(key);
    if (found == fields.end()) return Invalid("{} is missing", key);
    return found->second;
  }
};

JsonRecord::JsonRecord() : state_(std::make_unique<State>()) {
  constexpr size_t kFirstCapacity = 4096;
  constexpr size_t kDeepest = 32;
  if (state_->parser.allocate(kFirstCapacity, kDeepest) != simdjson::SUCCESS)
    throw std::bad_alloc();
}

JsonRecord::~JsonRecord() = default;

Status JsonRecord::Parse(std::string_view line) {
  state_->fields.clear();
  element root;
  simdjson::error_code code = state_->parser.parse(line.data(), line.size()).get(root);
  if (code != simdjson::SUCCESS) code = state_->parser.parse(QuoteNonFinite(line)).get(root);
  if (code == simdjson::DEPTH_ERROR) return Invalid("it nests deeper than the limit of 32");
  if (code == simdjson::UTF8_ERROR) return Invalid("it is not UTF-8. Save the file as UTF-8");
  simdjson::dom::object object;
  if (code != simdjson::SUCCESS || root.get(object) != simdjson::SUCCESS) {
    const char* why = code == simdjson::NUMBER_ERROR ? "a number in it is malformed or too large"
                      : Trim(line).ends_with('}')    ? "its syntax is wrong"
                                                     : "it does not end with '}'";
    return Invalid("each line must be one whole JSON object, but {}", why);
  }
  for (const simdjson::dom::key_value_pair field : object) {
    if (field.value.is_null()) continue;
    if (!state_->fields.emplace(Lowercase(Trim(field.key)), field.value).second) {
      return Invalid("{} is given twice", Quoted(field.key));
    }
  }
  return {};
}

bool JsonRecord::Has(std::string_view key) const { return state_->fields.contains(key); }

std::vector<std::string> JsonRecord::Keys() const {
  std::vector<std::string> keys;
  keys.reserve(state_->fields.size());
  for (const auto& field : state_->fields) keys.push_back(field.first);
  return keys;
}

Result<std::string> JsonRecord::Text(std::string_view key) const {
  WARPMAP_ASSIGN(const element value, state_->Find(key));
  std::string_view text;
  if (value.get(text) == simdjson::SUCCESS) return std::string(text);
  if (value.is_uint64()) return simdjson::minify(value);
  return WrongType(key, value, "text");
}

Result<uint64_t> JsonRecord::Count(std::string_view key) const {
  WARPMAP_ASSIGN(const element value, state_->Find(key));
  uint64_t count = 0;
  if (value.get(count) == simdjson::SUCCESS) return count;
  constexpr double kLargestExact = 9007199254740992.0;  // 2^53
  const double number = AsNumber(value).value_or(-1);
  if (number >= 0 && number < kLargestExact && number == std::floor(number)) {
    return static_cast<uint64_t>(number);
  }
  return WrongType(key, value, "a whole number from 0");
}

Result<double> JsonRecord::Number(std::string_view key) const {
  WARPMAP_ASSIGN(const element value, state_->Find(key));
  if (const std::optional<double> number = AsNumber(value)) return *number;
  return WrongType(key, value, "a number");
}

Result<std::vector<double>> JsonRecord::Numbers(std::string_view key) const {
  WARPMAP_ASSIGN(const element value, state_->Find(key));
  std::vector<double> numbers;
  WARPMAP_TRY(AppendNumbers(key, value, key == "covariance", numbers));
  return numbers;
}

std::string JsonString(std::string_view text) {
  std::string result = "\"";
  for (const char c : text) {
    if (c == '"' || c == '\\') result += '\\';
    if (static_cast<unsigned char>(c) < ' ') {
      result += fmt::format("\\u{:04x}", static_cast<int>(c));
    } else {
      result += c;
    }
  }
  return result + '"';
}

}  // namespace warpmap::formats
