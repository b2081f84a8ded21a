#include "client/cli/query_flags.h"

namespace warpmap::cli {
namespace {

CLI::Option* AddPoolingFlag(CLI::App& command, RegionRequest& request) {
  return command
      .add_option("--pooling", request.pooling,
                  "Use cells this many times as wide; obstacles never vanish")
      ->check(InRange(1, 1024));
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

}  // namespace

CLI::Option* AddRegionFlag(CLI::App& command, std::optional<Region>& region,
                           const std::string& help) {
  return AddNumbers(
      command, "--region", "X0,Y0,X1,Y1",
      [&region](const std::vector<double>& edges) {
        region = {{edges[0], edges[1]}, {edges[2], edges[3]}};
      },
      help);
}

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

void AddQueryCommands(CommandLine& line) {
  AddQuery(line);
  AddWatch(line);
  AddPlanningCommands(line);
  AddExport(line);
}

}  // namespace warpmap::cli
