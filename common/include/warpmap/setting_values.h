#pragma once

#include <map>
#include <string>

namespace warpmap {

/// Settings by the dotted names of docs/settings.md, such as {"resolution", "0.05"}.
using SettingValues = std::map<std::string, std::string>;

}  // namespace warpmap
