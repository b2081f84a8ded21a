#include "tests/bench/bench.h"
#include "tests/client/bridge/ros_robot.h"
#include "tests/support/outings.h"
#include "tests/support/server.h"

namespace warpmap::bench {
namespace {

using namespace std::chrono_literals;
using test::RosRobot;

/// A server with live alignment, and a simulated robot whose bridge localises it.
class Floor {
 public:
  Floor() { StartBridge(); }

  /// Returns the error of each transform.
  std::vector<double> DriveLaps(int laps) {
    const size_t first = robot_.Transforms().size();
    robot_.speed = 1;
    robot_.pause = 10ms;
    robot_.Drive(laps * robot_.lap_length());
    robot_.speed = 0.5;
    robot_.pause = 100ms;
    AwaitLocated();
    std::vector<double> errors;
    for (const RosRobot::Judged& judged : std::span(robot_.Transforms()).subspan(first))
      errors.push_back(judged.Metres());
    return errors;
  }

  /// Of the bridge, over 30 s at 10 Hz.
  double ShareOfACore() {
    const double before = bridge_->ProcessorSeconds();
    const double seconds = experiments::Time([&] {
      for (int scan = 0; scan < 300; ++scan) robot_.Drive();
    });
    return (bridge_->ProcessorSeconds() - before) / seconds;
  }

  struct Finding {
    double seconds = 0;
    double metres = 0;  ///< Driven meanwhile.
    int wrong = 0;      ///< Transforms before the first right one.
  };

  /// From the start of the bridge's process.
  Finding RebootAt(double metres) {
    bridge_->Stop(SIGKILL);
    robot_.SwitchOnAt(metres);
    bridge_.emplace(Command());
    return DriveUntilRight();
  }

  Finding CarryTo(double metres) {
    robot_.CarryTo(metres);
    return DriveUntilRight();
  }

  /// From a door's opening before the waiting robot, until /map has it free.
  double SecondsForADoor() {
    const auto cell_at = [&](const Point& place) {
      return test::ReadGridMessage(peer_.Received("/map").back()).At(place);
    };
    peer_.Subscribe("/map", test::kOccupancyGrid, {.latched = true});
    // The robot stands at the origin, after its laps.
    robot_.world.solids.push_back(sim::Box({-0.45, 2}, {0.45, 2.05}));
    const Point door = {0.05, 2.05};
    for (int scan = 0; scan < 100; ++scan) robot_.Stand();
    if (cell_at(door) != 100) return HUGE_VAL;
    robot_.world.solids.pop_back();
    return experiments::Time([&] {
      for (int scan = 0; scan < 600 && cell_at(door) != 0; ++scan) robot_.Stand();
    });
  }

  double lap_length() const { return robot_.lap_length(); }

 private:
  test::Words Command() const { return BridgeCommand(peer_, server_.address(), {"--publish-tf"}); }

  void StartBridge() {
    bridge_.emplace(Command());
    robot_.AwaitBridge();
    AwaitLocated();
  }

  void AwaitLocated() {
    if (!test::Eventually([&] { return robot_.Stand(), robot_.IsLocated(); }))
      experiments::Need(Status(Error{ErrorCode::kDeadlineExceeded, bridge_->err()}));
  }

  Finding DriveUntilRight() {
    const double start = robot_.driven();
    size_t next = robot_.Transforms().size();
    Finding finding;
    bool is_right = false;
    finding.seconds = experiments::Time([&] {
      while (!is_right && robot_.driven() < start + 30) {
        robot_.Drive();
        for (; !is_right && next < robot_.Transforms().size(); ++next) {
          const RosRobot::Judged& judged = robot_.Transforms()[next];
          is_right = judged.Metres() < 0.1 && std::abs(judged.Error().yaw) < 0.05;
          finding.wrong += is_right ? 0 : 1;
        }
      }
    });
    finding.metres = robot_.driven() - start;
    for (int scan = 0; scan < 15; ++scan) robot_.Drive();
    return finding;
  }

  test::Server server_{{"--set", "align.live=true"}};
  test::RosPeer peer_;
  RosRobot robot_{peer_, test::OfficeFromItsDock()};
  std::optional<test::Process> bridge_;
};

void ReportFindings(const std::string& when, const std::vector<Floor::Finding>& findings,
                    Targets& targets) {
  std::vector<double> seconds;
  double met = 0;
  double metres = 0;
  int wrong = 0;
  for (const Floor::Finding& finding : findings) {
    seconds.push_back(finding.seconds);
    met += finding.seconds <= 3 || finding.metres <= 2 ? 1 : 0;
    metres = std::max(metres, finding.metres);
    wrong += finding.wrong;
  }
  targets.AtLeast(
      fmt::format("found within 3 s or 2 m {}, share of {}", when, findings.size()),
      fmt::format("median {:.1f} s; at worst {:.1f} s and {:.1f} m; {} wrong transforms",
                  Quantile(seconds, 0.5), Quantile(seconds, 1), metres, wrong),
      met / static_cast<double>(findings.size()), 1);
}

}  // namespace

void RunBridge(Workload& workload) {
  constexpr int kTrials = 20;
  Targets& targets = workload.targets;
  Floor floor;
  const std::vector<double> errors = floor.DriveLaps(10);
  targets.AtMost("median error of tf over ten laps from an empty map / 0.03 m",
                 fmt::format("{:.3f} m; 99% {:.3f} m; worst {:.3f} m of {}", Quantile(errors, 0.5),
                             Quantile(errors, 0.99), Quantile(errors, 1), errors.size()),
                 Quantile(errors, 0.5) / 0.03, 1);
  targets.AtMost("a door opens before a waiting robot, until /map shows it / 5 s",
                 floor.SecondsForADoor(), 5, 1);
  targets.AtMost("the bridge's processor time at 10 Hz / its time", "", floor.ShareOfACore(), 0.1);
  std::vector<Floor::Finding> reboots;
  std::vector<Floor::Finding> carries;
  for (int trial = 0; trial < kTrials; ++trial) {
    const double place = floor.lap_length() * (trial + 0.5) / kTrials;
    reboots.push_back(floor.RebootAt(place));
    carries.push_back(floor.CarryTo(place + 0.43 * floor.lap_length()));
  }
  ReportFindings("of the bridge's start", reboots, targets);
  ReportFindings("of being carried", carries, targets);
}

}  // namespace warpmap::bench
