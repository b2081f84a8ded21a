#pragma once

#include <warpmap/result.h>
#include <warpmap/setting_values.h>

#include <filesystem>
#include <string>

namespace warpmap {

/// The values of a TOML file by their dotted names. An array becomes text with commas.
Result<SettingValues> ReadSettingsFile(const std::filesystem::path& path);

/// TOML that ReadSettingsFile() reads back as `values`.
std::string FormatSettingsFile(const SettingValues& values);

}  // namespace warpmap
