#include "client/cli/command_line.h"
#include "client/cli/commands.h"

namespace warpmap::cli {
namespace {

void AddReport(CommandLine& line, const std::string& name, const std::string& summary,
               Status (*report)(const Client&, bool)) {
  auto& json = line.NewFlags<bool>();
  line.AddRemote(name, summary, "--json",
                 [&json, report](const Client& c) { return report(c, json); })
      .add_flag("--json", json, "Print JSON");
}

void AddWithSettings(CommandLine& line, const std::string& name, const std::string& summary,
                     const std::string& example,
                     Status (*run)(const Client&, const SettingsFlags&)) {
  auto& flags = line.NewFlags<SettingsFlags>();
  CLI::App& command = line.AddRemote(name, summary, example,
                                     [&flags, run](const Client& c) { return run(c, flags); });
  const auto add_shorthand = [&](const std::string& setting, const std::string& help) {
    return command.add_option_function<std::string>(
        "--" + setting,
        [&flags, setting](const std::string& value) {
          flags.assignments.push_back(std::string(setting).append("=").append(value));
        },
        help);
  };
  command
      .add_option("--set", flags.assignments,
                  "Any map setting, such as align.live=true or retention.max_scans=10000")
      ->type_name("NAME=VALUE");
  command.add_option("--config", flags.config, "A TOML file of map settings")->type_name("FILE");
  // After --set, over which they win.
  add_shorthand("resolution", "Cell size in metres")->type_name("M");
  add_shorthand("method", "gpom, wgpom, gek, gesm, wek or wesm; robust is the default")
      ->type_name("NAME")
      ->group("To try the paper's methods");
}

void AddBackups(CommandLine& line) {
  auto& file = line.NewFlags<std::string>();
  auto& replace = line.NewFlags<bool>();
  const auto add = [&](const char* name, const char* summary,
                       std::function<Status(const Client&)> run) -> CLI::App& {
    CLI::App& command = line.AddRemote(name, summary, "floor2.backup --map floor2", std::move(run));
    command.add_option("FILE", file, "A backup file on this machine")->required();
    return command;
  };
  add("backup", "Write a live map to a file", [&](const Client& c) { return Backup(c, file); });
  add("restore", "Make a map from a backup", [&](const Client& c) {
    return Restore(c, file, replace);
  }).add_flag("--replace", replace, "Take the place of the map of that name, which is then gone");

  auto& flags = line.NewFlags<DiffFlags>();
  CLI::App& diff =
      line.AddRemote("diff", "Print the regions where obstacles have appeared or gone, as CSV",
                     "--against last-week", [&](const Client& c) { return Diff(c, flags); });
  diff.add_option("--against", flags.against, "The earlier map")->type_name("MAP")->required();
  diff.add_option("--tolerance", flags.options.tolerance,
                  "Metres around an obstacle that the other map must have free [0.2]");
  diff.add_option("--min-size", flags.options.min_size,
                  "Leave out changes that are shorter, in metres [0.2]");
}

void AddMarks(CommandLine& line) {
  auto& flags = line.NewFlags<MarkFlags>();
  CLI::App& mark =
      line.AddRemote("mark", "Mark a wall, a keep-out zone or a region to forget, and print its id",
                     "keep-out --polygon 2,1,4,1,4,3,2,3 --label stairs",
                     [&](const Client& c) { return AddMark(c, flags); });
  mark.add_option("KIND", flags.kind, "wall, keep-out or forget")->required();
  mark.add_option_function<std::string>(
          "--polygon",
          [&](const std::string& text) { flags.polygon = ParsePoints("--polygon", text); },
          "Its corners in metres, in their order around it")
      ->option_text("X,Y,X,Y,X,Y...")
      ->required();
  mark.add_option("--label", flags.label, "What it is, for people");
  AddReport(line, "marks", "List a map's marks, as CSV", ListMarks);
  auto& id = line.NewFlags<uint64_t>();
  line.AddRemote("unmark", "Remove a mark", "3", [&](const Client& c) { return RemoveMark(c, id); })
      .add_option("ID", id, "As `warpmap marks` lists it")
      ->required()
      ->check(InRange(0, 1e18));
}

}  // namespace

void AddMapCommands(CommandLine& line) {
  AddReport(line, "info", "Describe a map", Info);
  AddReport(line, "maps", "List the server's maps", ListMaps);
  AddWithSettings(line, "create", "Create a map with settings of its own",
                  "--map floor2 --resolution 0.05", CreateMap);
  AddWithSettings(line, "rebuild", "Build a map again from its scans with other settings",
                  "--resolution 0.05", RebuildMap);
  auto& import = line.NewFlags<ImportFlags>();
  CLI::App& importing =
      line.AddRemote("import", "Start a map without scans from a map_server map", "depot.yaml",
                     [&](const Client& c) { return Import(c, import); });
  importing.add_option("FILE", import.file, "Its YAML file")->required();
  importing
      .add_option("--weight", import.weight,
                  "The evidence that it stands for; one clear view weighs about 10 [30]")
      ->check(InRange(0.01, 1e6));
  importing.add_flag("--ignore-yaw", import.ignore_yaw,
                     "Take the origin's yaw as 0, as Nav2's AMCL and costmaps do");
  auto& keep = line.NewFlags<uint64_t>();
  line.AddRemote("retire", "Bake old scans into the map for good, and give their space back",
                 "--keep 10000", [&](const Client& c) { return Retire(c, keep); })
      .add_option("--keep", keep, "How many of the newest scans can still be corrected")
      ->required()
      ->check(InRange(0, 1e18));
  line.AddRemote("delete", "Delete a map and its scans for good", "--map floor2", DeleteMap)
      .get_option("--map")
      ->required()
      ->description("The map to delete");
  line.AddUnconnected("health", "Succeed if the server is serving; needs no token", "--wait 10",
                      Client::CheckHealth);
  AddBackups(line);
  AddMarks(line);
}

}  // namespace warpmap::cli
