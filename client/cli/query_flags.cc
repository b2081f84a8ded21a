#include "client/cli/command_line.h"
#include "client/cli/commands.h"

namespace warpmap::cli {
namespace {

CLI::Option* AddRegionFlag(CLI::App& command, std::optional<Region>& region,
                           const std::string& help) {
  return AddNumbers(
      command, "--region", "X0,Y0,X1,Y1",
      [&region](const std::vector<double>& edges) {
        region = {{edges[0], edges[1]}, {edges[2], edges[3]}};
      },
      help);
}

CLI::Option* AddPoolingFlag(CLI::App& command, RegionRequest& request) {
  return command
      .add_option("--pooling", request.pooling,
                  "Use cells this many times as wide; obstacles never vanish")
      ->check(InRange(1, 1024));
}

void AddCautionFlags(CLI::App& command, Caution& caution) {
  command.add_option("--threshold", caution.threshold,
                     "Cells above this probability are obstacles [0.5]");
  command.add_option("--deviations", caution.deviations,
                     "First raise each mean by this many standard deviations [0]");
}

/// Returns the group of flags, of which exactly one must be given.
CLI::App& AddPointFlags(CLI::App& command, PointFlags& flags) {
  CLI::App& where = *command.add_option_group("Where")->require_option(1);
  where.add_option("--points", flags.file, "CSV with columns x and y; - is standard input")
      ->type_name("FILE");
  const auto take = [&flags](const std::vector<double>& numbers) {
    flags.given = Pairs("--point", numbers);
  };
  AddNumbers(where, "--point", "X,Y", take, "One point; may be repeated")->take_all();
  return where;
}

void AddQuery(CommandLine& line) {
  auto& flags = line.NewFlags<QueryFlags>();
  CLI::App& command = line.AddRemote(
      "query", "Print the occupancy at points or over a region, as CSV",
      "--point 1.5,-2 --point 3,4", [&](const Client& c) { return Query(c, flags); });
  CLI::App& where = AddPointFlags(command, flags.points);
  AddPoolingFlag(command, flags.region)
      ->needs(AddRegionFlag(where, flags.region.region, "The centre of every cell in a box"));
}

void AddExport(CommandLine& line) {
  auto& flags = line.NewFlags<ExportFlags>();
  CLI::App& command = line.AddRemote(
      "export", "Write the map as a picture, a ROS map, an array, scans or a trajectory",
      "map.png --trajectory", [&](const Client& c) { return Export(c, flags); });
  command.add_option("FILE", flags.file, "Ending in .png, .yaml, .npy, .jsonl or .tum")->required();
  AddRegionFlag(command, flags.region.region, "Only this box [everything observed]");
  AddPoolingFlag(command, flags.region);
  command
      .add_option("--layer", flags.layer,
                  "What a picture shows, or keep-out for a .yaml mask for Nav2 [probability]")
      ->check(CLI::IsMember({"probability", "variance", "keep-out"}));
  command.add_flag("--trajectory", flags.trajectory, "Draw each source's route on a picture");
  command.add_option("--path", flags.path_file, "Draw these waypoints on a picture")
      ->type_name("CSV");
  command.add_option("--zoom", flags.zoom, "A picture's pixels per cell [1]")
      ->check(InRange(1, 32));
  command.add_flag("--reported", flags.reported, "Give the poses as reported, not as aligned");
  command.add_option("--source", flags.source, "Only this source's scans or trajectory");
}

void AddWatch(CommandLine& line) {
  auto& flags = line.NewFlags<WatchFlags>();
  CLI::App& command =
      line.AddRemote("watch", "Print a region as CSV, and then each tile that changes",
                     "--region 0,0,10,10", [&](const Client& c) { return Watch(c, flags); });
  AddRegionFlag(command, flags.region.region, "The box to watch")->required();
  AddPoolingFlag(command, flags.region);
  command.add_option("--period", flags.period, "The least seconds between updates [0.5]")
      ->check(InRange(0, 3600));
  command.add_option("--updates", flags.updates, "Stop after this many, counting the first")
      ->check(InRange(1, 1e12));
}

void AddCheck(CommandLine& line) {
  auto& flags = line.NewFlags<PathFlags>();
  CLI::App& command = line.AddRemote("check", "Check paths for a round robot, and print CSV",
                                     "--radius 0.3 --path 1.5,6,28,6",
                                     [&](const Client& c) { return CheckPaths(c, flags); });
  command.add_option("FILE", flags.files, "CSV of waypoints, one file for each path");
  const auto take = [&flags](const std::vector<std::string>& paths) {
    for (const std::string& path : paths) flags.given.push_back(ParsePoints("--path", path));
  };
  command
      .add_option_function<std::vector<std::string>>(
          "--path", take, "Waypoints; may be repeated, and comes before the files")
      ->allow_extra_args(false)
      ->option_text("X,Y,X,Y...");
  command.add_option("--radius", flags.options.radius, "The robot's, in metres [0]");
  command.add_option("--max-clearance", flags.options.max_clearance,
                     "Metres to look beyond it [2]");
  AddCautionFlags(command, flags.options.caution);
  command.add_flag("--allow-unknown", flags.options.caution.allow_unknown,
                   "Unknown space does not block");
}

void AddSearches(CommandLine& line) {
  auto& flags = line.NewFlags<ObstacleFlags>();
  CLI::App& nearest =
      line.AddRemote("nearest", "Print the nearest obstacle to each point, as CSV", "--point 1.5,6",
                     [&](const Client& c) { return FindObstacles(c, flags); });
  AddPointFlags(nearest, flags.points);
  nearest.add_option("--max-distance", flags.options.max_distance, "Metres to look [10]");
  AddCautionFlags(nearest, flags.options.caution);

  auto& options = line.NewFlags<FrontierOptions>();
  CLI::App& frontiers =
      line.AddRemote("frontiers", "Print where free space meets unknown space, as CSV",
                     "--min-length 1", [&](const Client& c) { return FindFrontiers(c, options); });
  AddRegionFlag(frontiers, options.region, "Only in this box");
  frontiers.add_option("--min-length", options.min_length, "In metres [0.5]");
  AddCautionFlags(frontiers, options.caution);
}

}  // namespace

void AddQueryCommands(CommandLine& line) {
  AddQuery(line);
  AddWatch(line);
  AddCheck(line);
  AddSearches(line);
  AddExport(line);
}

}  // namespace warpmap::cli
