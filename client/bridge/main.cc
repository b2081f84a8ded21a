#include <csignal>

#include "client/bridge/bridge.h"
#include "client/bridge/ros_arguments.h"
#include "client/cli/sensor_flags.h"
#include "common/support/errors.h"
#include "common/support/program.h"

namespace warpmap::bridge {
namespace {

std::atomic<bool> stop_requested = false;

void AddScanFlags(CLI::App& app, Options& options) {
  app.add_option("--namespace", options.space, "The robot's; topics without a leading / are in it");
  cli::AddSensorFlags(app, options.scans);
  app.get_option("--source")->description("Name the scans' source so [HOST/TOPIC]");
  app.get_option("--topic")->description("A topic of scans or clouds; may be repeated");
  cli::AddTravelFlags(app, options.travel);
  app.add_option("--tf-wait", options.tf_wait, "How long a scan waits for its pose [1]")
      ->type_name("SECONDS")
      ->check(cli::InRange(0, 600));
  app.add_flag("--no-scans", options.no_scans, "Add no scans to the map");
}

void AddPublishingFlags(CLI::App& app, Options& options) {
  app.option_defaults()->group("Publishing");
  app.add_option("--map-topic", options.map_topic, "The variance goes on TOPIC_variance [map]")
      ->type_name("TOPIC");
  app.add_option("--map-frame", options.map_frame, "The grids' frame [the poses', or map]");
  app.add_option("--map-period", options.map_period, "The least time between two grids [1]")
      ->type_name("SECONDS")
      ->check(cli::InRange(0.05, 1e6));
  app.add_option("--max-cells", options.max_cells, "A larger map gets wider cells [4000000]")
      ->check(cli::InRange(100, 5e7));
  app.add_flag("--publish-tf", options.publish_tf,
               "Find and track the robot in the map, and publish map to odom")
      ->excludes("--still");
}

int Main(int argc, char** argv) {
  Options options;
  std::vector<char*> arguments(argv, argv + argc);
  const std::vector<std::string> ros_arguments = TakeRosArguments(arguments);
  cli::CommandLine line(
      "warpmap-ros2", "Streams a ROS 2 robot's scans to a warpmap server, and publishes the map.",
      [&](const ClientOptions& server) -> Status {
        WARPMAP_ASSIGN(const Options resolved, ResolveNames(options, ros_arguments));
        return RunBridge(server, resolved, stop_requested);
      });
  AddScanFlags(line.app(), options);
  AddPublishingFlags(line.app(), options);
  line.app().get_option("--wait")->description("Give up if the server is not up by then [never]");
  line.app().footer(
      "It takes --ros-args, and reads ROS's variables for discovery and CYCLONEDDS_URI. Example:\n"
      "  warpmap-ros2 --namespace robot1 --publish-tf");
  // A second signal ends it at once.
  struct sigaction action {};
  action.sa_handler = [](int) { stop_requested = true; };
  action.sa_flags = static_cast<int>(SA_RESETHAND | SA_RESTART);
  for (const int signal : {SIGINT, SIGTERM}) sigaction(signal, &action, nullptr);
  return line.Run(static_cast<int>(arguments.size()), arguments.data());
}

}  // namespace
}  // namespace warpmap::bridge

int main(int argc, char** argv) {
  return warpmap::GuardedMain("warpmap-ros2", warpmap::bridge::Main, argc, argv);
}
