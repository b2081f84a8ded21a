#pragma once

#include <warpmap/result.h>
#include <warpmap/setting_values.h>

#include <algorithm>
#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace warpmap {

/// Ties a setting's name to a variable, so that flags, files, calls and the journal all read and
/// write it as text in one way.
struct SettingField {
  std::string name;
  std::function<std::string()> get;
  /// An error says what is allowed: "a number from 0 to 1".
  std::function<Status(std::string_view)> set;
};

SettingField Field(std::string name, double& value, double least, double most);
SettingField Field(std::string name, int64_t& value, int64_t least, int64_t most);
SettingField Field(std::string name, bool& value);
SettingField Field(std::string name, std::string& value);
/// Finite numbers with commas between them.
SettingField Field(std::string name, std::vector<double>& values);

/// The place of `text` among `choices`.
Result<size_t> FindChoice(std::span<const std::string_view> choices, std::string_view text);

/// For an enumeration that counts from 0. `choices` must outlive the field.
template <typename Enum>
SettingField ChoiceField(std::string name, Enum& value, std::span<const std::string_view> choices) {
  return {std::move(name),
          [&value, choices] { return std::string(choices[static_cast<size_t>(value)]); },
          [&value, choices](std::string_view text) -> Status {
            const Result<size_t> choice = FindChoice(choices, text);
            if (!choice) return choice.error();
            value = static_cast<Enum>(*choice);
            return {};
          }};
}

const SettingField* FindField(std::span<const SettingField> fields, std::string_view name);

/// Sets each value. An unknown name is an error that suggests the nearest known one.
Status AssignFields(std::span<const SettingField> fields, const SettingValues& values);

SettingValues ReadFields(std::span<const SettingField> fields);

/// Settings from "name=value" words, as `--set` takes them.
Result<SettingValues> ParseAssignments(std::span<const std::string> assignments);

}  // namespace warpmap
