#include "common/support/setting_fields.h"

#include <fmt/format.h>

#include <cmath>
#include <numeric>

#include "common/support/errors.h"
#include "common/support/text.h"

namespace warpmap {
namespace {

size_t EditDistance(std::string_view a, std::string_view b) {
  std::vector<size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    size_t diagonal = row[0]++;
    for (size_t j = 1; j <= b.size(); ++j) {
      const size_t replaced = diagonal + (letter == b[j - 1] ? 0 : 1);
      diagonal = row[j];
      row[j] = std::min({replaced, row[j] + 1, row[j - 1] + 1});
    }
  }
  return row.back();
}

std::string_view LastPart(std::string_view name) { return name.substr(name.rfind('.') + 1); }

Error UnknownSetting(std::span<const SettingField> fields, std::string_view name) {
  constexpr size_t kLongestName = 64;
  size_t least = 3;
  std::string hint = "docs/settings.md lists them";
  for (const SettingField& field : fields) {
    const size_t distance =
        EditDistance(LastPart(name).substr(0, kLongestName), LastPart(field.name));
    if (distance < least) {
      least = distance;
      hint = fmt::format("did you mean \"{}\"?", field.name);
    }
  }
  return Invalid("unknown setting {}: {}", Quoted(name), hint);
}

template <typename Number, typename Parse>
SettingField NumberField(std::string name, Number& value, Number least, Number most, Parse parse) {
  return {std::move(name), [&value] { return fmt::format("{}", value); },
          [&value, least, most, parse](std::string_view text) -> Status {
            const std::optional<Number> number = parse(text);
            if (!number || !(*number >= least && *number <= most)) {
              return Invalid("a {} from {} to {}",
                             std::is_integral_v<Number> ? "whole number" : "number", least, most);
            }
            value = *number;
            return {};
          }};
}

}  // namespace

SettingField Field(std::string name, double& value, double least, double most) {
  return NumberField(std::move(name), value, least, most, ParseDouble);
}

SettingField Field(std::string name, int64_t& value, int64_t least, int64_t most) {
  return NumberField(std::move(name), value, least, most, ParseInteger);
}

SettingField Field(std::string name, bool& value) {
  static constexpr std::array<std::string_view, 2> kWords = {"false", "true"};
  return ChoiceField(std::move(name), value, kWords);
}

SettingField Field(std::string name, std::string& value) {
  return {std::move(name), [&value] { return value; },
          [&value](std::string_view text) -> Status {
            value = text;
            return {};
          }};
}

SettingField Field(std::string name, std::vector<double>& values) {
  return {std::move(name), [&values] { return fmt::format("{}", fmt::join(values, ",")); },
          [&values](std::string_view text) -> Status {
            values.clear();
            if (text.empty()) return {};
            for (const std::string_view piece : Split(text, ',')) {
              const auto number = ParseDouble(piece);
              if (!number || !std::isfinite(*number)) return Invalid("a list of numbers");
              values.push_back(*number);
            }
            return {};
          }};
}

Result<size_t> FindChoice(std::span<const std::string_view> choices, std::string_view text) {
  const auto choice = std::find(choices.begin(), choices.end(), Lowercase(text));
  if (choice == choices.end()) return Invalid("one of {}", fmt::join(choices, ", "));
  return static_cast<size_t>(choice - choices.begin());
}

const SettingField* FindField(std::span<const SettingField> fields, std::string_view name) {
  for (const SettingField& field : fields) {
    if (field.name == name) return &field;
  }
  return nullptr;
}

Status AssignFields(std::span<const SettingField> fields, const SettingValues& values) {
  for (const auto& [name, text] : values) {
    const SettingField* field = FindField(fields, name);
    if (field == nullptr) return UnknownSetting(fields, name);
    if (const Status set = field->set(Trim(text)); !set) {
      return Invalid("{} is {}, but must be {}", name, Quoted(text), set.error().message);
    }
  }
  return {};
}

SettingValues ReadFields(std::span<const SettingField> fields) {
  SettingValues values;
  for (const SettingField& field : fields) values[field.name] = field.get();
  return values;
}

Result<SettingValues> ParseAssignments(std::span<const std::string> assignments) {
  SettingValues values;
  for (const std::string_view assignment : assignments) {
    const size_t equals = assignment.find('=');
    if (equals == std::string_view::npos) {
      return Invalid("--set {} must have the form NAME=VALUE", Quoted(assignment));
    }
    values[std::string(Trim(assignment.substr(0, equals)))] = assignment.substr(equals + 1);
  }
  return values;
}

}  // namespace warpmap
