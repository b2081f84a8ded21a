#include <algorithm>

#include "client/cli/command_line.h"
#include "client/cli/commands.h"
#include "client/cli/sensor_flags.h"

namespace warpmap::cli {
namespace {

void AddReadFlags(CLI::App& command, RecordingFlags& flags) {
  command.add_option("FILE", flags.file, "A recording; - is standard input")->required();
  AddSensorFlags(command, flags.read);
  command.add_option("--poses", flags.poses_file, "Take the robot's poses from a TUM or CSV file")
      ->type_name("FILE")
      ->excludes("--still", "--pose-topic", "--no-odometry")
      ->group("Placing the scans");
  const auto take_order = [&flags](const std::string& order) {
    flags.quaternions =
        order == "wxyz" ? formats::QuaternionOrder::kWFirst : formats::QuaternionOrder::kWLast;
  };
  command
      .add_option_function<std::string>("--quaternions", take_order,
                                        "Their order in that file [as its header says, else xyzw]")
      ->check(CLI::IsMember({"xyzw", "wxyz"}))
      ->needs("--poses")
      ->group("Placing the scans");
}

CLI::Option* AddPose(CLI::App& command, const std::string& flag, std::optional<Pose>& pose,
                     const std::string& help) {
  const auto take = [&pose](const std::vector<double>& n) { pose = {n[0], n[1], n[2]}; };
  return AddNumbers(command, flag, "X,Y,YAW", take, help)->check(InRange(-1.5e8, 1.5e8));
}

void AddReplay(CommandLine& line) {
  auto& flags = line.NewFlags<ReplayFlags>();
  CLI::App& command =
      line.AddRemote("replay", "Stream a recording's scans until all are acknowledged",
                     "run.log.gz --rate 1", [&](const Client& c) { return Replay(c, flags); });
  AddReadFlags(command, flags);
  const auto add = [&](const char* flag, double& value, const char* help) {
    return command.add_option(flag, value, help)->check(InRange(0, 1e6));
  };
  add("--rate", flags.rate, "Pace by the stamps: 1 is real time, 2 twice as fast [no pace]");
  AddPose(command, "--start-pose", flags.start_pose,
          "Where in the map the first scan was taken; all poses move with it");
  AddTravelFlags(command, flags.travel);
  add("--patience", flags.patience, "Seconds to bear with a server that has gone away [15]");
  command.add_flag("--progress", flags.progress, "Show progress even without a terminal");
}

void AddInspect(CommandLine& line) {
  auto& flags = line.NewFlags<RecordingFlags>();
  AddReadFlags(line.Add("inspect", "Describe a recording, and what `replay` would do with it",
                        "run.bag", [&] { return Inspect(flags); }),
               flags);
}

void AddLocate(CommandLine& line) {
  auto& flags = line.NewFlags<LocateFlags>();
  CLI::App& command = line.AddRemote(
      "locate", "Find where in the map a recording's last scan was taken",
      "last-metres.bag --near 12,3,1.57", [&](const Client& c) { return Locate(c, flags); });
  AddReadFlags(command, flags);
  AddPose(command, "--near", flags.options.near, "Look only within 1.5 m and 0.5 rad of this pose");
  command.add_flag("--json", flags.json, "Print the answer as JSON");
}

void AddPlace(CommandLine& line) {
  auto& flags = line.NewFlags<PlaceFlags>();
  CLI::App& command = line.AddRemote(
      "place", "Say where a source's newest drive began, and put it into the map",
      "--source robot --pose 12,3,1.57", [&](const Client& c) { return Place(c, flags); });
  command.add_option("--source", flags.source, "Whose drive")->required();
  CLI::Option* pose =
      AddPose(command, "--pose", flags.start, "The robot's pose at the drive's first scan");
  command.add_flag("--as-reported", flags.as_reported, "Its poses are right as they are")
      ->excludes(pose);
}

void AddEdits(CommandLine& line) {
  auto& file = line.NewFlags<std::string>();
  line.AddRemote("correct", "Replace poses in one atomic step, and repair the map",
                 "optimised-poses.jsonl", [&](const Client& c) { return Correct(c, file); })
      .add_option("FILE", file, "JSON Lines of source, seq, pose and covariance")
      ->required();

  auto& flags = line.NewFlags<RemoveFlags>();
  CLI::App& command = line.AddRemote(
      "remove", "Remove scans in one atomic step, and repair the map", "--source robot --seq 41,42",
      [&](const Client& c) { return Remove(c, flags); });
  CLI::Option* source = command.add_option("--source", flags.source, "All of this source's scans");
  command.add_option("--seq", flags.seqs, "Only these of them")->delimiter(',')->needs(source);
  command.add_option("FILE", flags.file, "JSON Lines of source and seq")->excludes(source);
}

void AddAlign(CommandLine& line) {
  auto& flags = line.NewFlags<AlignFlags>();
  CLI::App& command = line.AddRemote(
      "align", "Move the scans to where they agree with each other, in one atomic step",
      "--pin survey --error rover=odometry", [&](const Client& c) { return Align(c, flags); });
  CLI::Option* undo = command.add_flag("--undo", flags.undo, "Go back to the reported poses");
  command.add_option("--pin", flags.pins, "Keep this source where the map has it; may be repeated")
      ->option_text("SOURCE")
      ->allow_extra_args(false)
      ->excludes(undo);
  command
      .add_option("--error", flags.errors,
                  "How poses err: jitter, wander or odometry, and the deviations of a pose, or of "
                  "odometry after a metre; may be repeated [worked out from the scans]")
      ->option_text("[SOURCE=]KIND[,METRES,RADIANS]")
      ->allow_extra_args(false)
      ->excludes(undo);
  command.add_flag("--json", flags.json, "Print the report as JSON");
  command.add_flag("--progress", flags.progress, "Show progress even without a terminal");
}

void AddSimulate(CommandLine& line) {
  auto& flags = line.NewFlags<SimulateFlags>();
  CLI::App& command = line.Add("simulate", "Write the scans of a robot in a seeded 2D world",
                               "scans.jsonl --drift 0.02,0.002,0.005 --true-poses true.jsonl",
                               [&] { return Simulate(flags); });
  command.add_option("FILE", flags.file, "Where the scans go; - is standard output")->required();
  command.add_option("--world", flags.world, "[office]")->check(CLI::IsMember({"office", "star"}));
  command.add_option("--seed", flags.seed, "Draws the rooms and the noise [1]");
  command.add_option("--source", flags.source, "[sim]");
  command.add_option("--scans", flags.scans, "How many [one lap]")->check(InRange(1, 1e12));
  command
      .add_option("--switch-on-at", flags.switch_on_at,
                  "Begin at this scan of the tour, with odometry at zero and no covariance")
      ->check(InRange(0, 1e5));
  command.add_option("--beams", flags.beams, "Over 270 degrees [360]")->check(InRange(1, 32768));
  AddNumbers(
      command, "--pose-noise", "X,Y,YAW", [&](const auto& numbers) { flags.pose_noise = numbers; },
      "Standard deviations of each pose's own error [0.02,0.02,0.003]")
      ->check(InRange(0, 1e3));
  AddNumbers(
      command, "--drift", "M,RAD,RAD", [&](const auto& numbers) { flags.drift = numbers; },
      "Odometry's errors: position and yaw after a metre, yaw after a radian [0,0,0]")
      ->check(InRange(0, 1e3));
  command.add_option("--true-poses", flags.true_poses_file, "Write these too, for `correct`")
      ->type_name("FILE");
  command.add_option("--truth", flags.truth_file, "Write the world's cells too, as CSV")
      ->type_name("FILE");
  command.add_option("--truth-resolution", flags.truth_resolution, "In metres [0.1]")
      ->check(InRange(0.01, 10));
}

}  // namespace

void AddScanCommands(CommandLine& line) {
  AddReplay(line);
  AddInspect(line);
  AddEdits(line);
  AddAlign(line);
  AddLocate(line);
  AddPlace(line);
  AddSimulate(line);
}

}  // namespace warpmap::cli
