#include "common/support/settings_file.h"

#include <fmt/format.h>
#include <toml++/toml.h>

#include <algorithm>
#include <sstream>

#include "common/support/errors.h"
#include "common/support/files.h"
#include "common/support/text.h"

namespace warpmap {
namespace {

std::optional<std::string> ScalarText(const toml::node& node) {
  if (const auto* text = node.as_string()) return text->get();
  if (const auto* integer = node.as_integer()) return fmt::format("{}", integer->get());
  if (const auto* number = node.as_floating_point()) return fmt::format("{}", number->get());
  if (const auto* flag = node.as_boolean()) return fmt::format("{}", flag->get());
  return std::nullopt;
}

std::optional<std::string> ValueText(const toml::node& node) {
  const toml::array* array = node.as_array();
  if (array == nullptr) return ScalarText(node);
  std::vector<std::string> pieces;
  for (const toml::node& element : *array) {
    const auto piece = ScalarText(element);
    if (!piece) return std::nullopt;
    pieces.push_back(*piece);
  }
  return fmt::format("{}", fmt::join(pieces, ","));
}

Status Flatten(const toml::table& table, const std::string& prefix, SettingValues& values) {
  for (const auto& [key, node] : table) {
    const std::string name = prefix + std::string(key.str());
    if (const toml::table* inner = node.as_table()) {
      WARPMAP_TRY(Flatten(*inner, name + ".", values));
    } else if (const auto text = ValueText(node)) {
      values[name] = *text;
    } else {
      return Invalid("line {}: {} must be a number, text, true, false or a list of numbers",
                     node.source().begin.line, Quoted(name));
    }
  }
  return {};
}

std::string TomlValue(const std::string& text) {
  const auto pieces = Split(text, ',');
  if (std::all_of(pieces.begin(), pieces.end(),
                  [](auto p) { return ParseDouble(p).has_value(); })) {
    return pieces.size() == 1 ? text : fmt::format("[{}]", fmt::join(pieces, ", "));
  }
  std::ostringstream quoted;
  quoted << toml::toml_formatter(toml::value<std::string>(text), toml::format_flags::none);
  return quoted.str();
}

}  // namespace

Result<SettingValues> ReadSettingsFile(const std::filesystem::path& path) {
  // Dotted keys nest without limit, and the parser recurses on them.
  constexpr std::ptrdiff_t kMostDots = 2000;
  WARPMAP_ASSIGN(const std::string text, ReadSmallTextFile(path));
  const std::string name = Escaped(path.string());
  if (std::count(text.begin(), text.end(), '.') > kMostDots) {
    return Invalid("{} holds over {} dots, which no settings file needs", name, kMostDots);
  }
  try {
    SettingValues values;
    if (const Status read = Flatten(toml::parse(text), "", values); !read) {
      return Within(name, read.error());
    }
    return values;
  } catch (const toml::parse_error& error) {
    return Invalid("{}:{}: {}", name, error.source().begin.line, Escaped(error.description()));
  }
}

std::string FormatSettingsFile(const SettingValues& values) {
  std::map<std::string, std::string> sections;
  for (const auto& [name, text] : values) {
    const size_t dot = name.find('.');
    sections[dot == std::string::npos ? "" : name.substr(0, dot)] +=
        fmt::format("{} = {}\n", name.substr(dot + 1), TomlValue(text));
  }
  std::string file;
  for (const auto& [section, lines] : sections) {
    file += section.empty() ? lines : fmt::format("\n[{}]\n{}", section, lines);
  }
  return file;
}

}  // namespace warpmap
