#pragma once

#include "client/cli/command_line.h"
#include "client/cli/commands.h"

namespace warpmap::cli {

CLI::Option* AddRegionFlag(CLI::App& command, std::optional<Region>& region,
                           const std::string& help);

/// Returns the group of flags, of which exactly one must be given.
CLI::App& AddPointFlags(CLI::App& command, PointFlags& flags);

void AddPlanningCommands(CommandLine& line);

}  // namespace warpmap::cli
