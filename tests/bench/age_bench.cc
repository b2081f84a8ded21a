#include <unistd.h>

#include "common/support/random.h"
#include "tests/bench/bench.h"
#include "tests/bench/fleet.h"
#include "tests/support/server.h"

namespace warpmap::bench {
namespace {

/// Long work, and the p99 of a robot's acknowledgements meanwhile. In seconds.
struct LongWork {
  double work = 0;
  double acknowledgement = 0;
};

/// What a map of one age costs, in seconds.
struct AgeCosts {
  double recent_correction = 0;
  double old_correction = 0;
  double rebuild = 0;  ///< With nothing else going on.
  double restart_after_ingest = 0;
  double restart_after_recent_edit = 0;
  double restart_after_old_edit = 0;
  double restart_after_rebuild = 0;
  LongWork busy_rebuild;
  LongWork busy_correction;
};

/// A server whose map has seen the same lap many times over.
class AgedMap {
 public:
  AgedMap(std::span<const Scan> lap, size_t laps) : lap_(lap), count_(laps * lap.size()) {
    constexpr std::chrono::minutes kPatience(2);
    ScanStream stream = experiments::Need(server_.Connect().OpenScanStream({.source = kSource}));
    for (size_t seq = 0; seq < count_; ++seq) {
      experiments::Need(stream.Send(lap_[seq % lap_.size()], kPatience));
    }
    experiments::Need(stream.Flush(kPatience));
  }

  AgeCosts Measure() {
    AgeCosts costs;
    costs.restart_after_ingest = KillAndRestart();
    costs.recent_correction = CorrectRecentScans();
    costs.restart_after_recent_edit = KillAndRestart();
    costs.old_correction = Correct({Shifted(lap_.size() / 10)});
    costs.restart_after_old_edit = KillAndRestart();
    costs.rebuild = Rebuild("199");
    costs.restart_after_rebuild = KillAndRestart();
    costs.busy_rebuild = BesideARobot([&] { return Rebuild("200"); });
    std::vector<Correction> every_pose;
    every_pose.reserve(count_);
    for (size_t seq = 0; seq < count_; ++seq) every_pose.push_back(Shifted(seq));
    costs.busy_correction = BesideARobot([&] { return Correct(every_pose); });
    return costs;
  }

 private:
  static constexpr const char* kSource = "veteran";

  /// To a pose that the scan has not had, so that no correction is idle.
  Correction Shifted(size_t seq) {
    const Pose& pose = lap_[seq % lap_.size()].pose;
    return {kSource, seq, {pose.x + random_.Uniform(0.01, 0.05), pose.y, pose.yaw}};
  }

  double Correct(const std::vector<Correction>& corrections) const {
    const Client client = server_.Connect();
    return experiments::Time([&] { experiments::Need(client.CorrectPoses(corrections)); });
  }

  /// The seed picks the same places of the last lap at every age.
  double CorrectRecentScans() {
    const auto latest = static_cast<double>(std::min<size_t>(500, lap_.size()));
    std::vector<double> seconds(15);
    for (double& time : seconds) {
      time = Correct({Shifted(count_ - 1 - static_cast<size_t>(random_.Uniform(0, latest)))});
    }
    return Quantile(seconds, 0.5);
  }

  double Rebuild(const std::string& memory) const {
    const Client client = server_.Connect();
    return experiments::Time([&] {
      experiments::Need(client.RebuildMap({{"robust.memory", memory}}));
    });
  }

  /// Until the first answer, so that nothing is gained by listening before the map is loaded.
  double KillAndRestart() {
    server_.Stop(SIGKILL);
    return experiments::Time([&] {
      server_.Start();
      experiments::Need(server_.Connect().QueryPoint({}));
    });
  }

  LongWork BesideARobot(const std::function<double()>& work) const {
    Fleet robot(server_, lap_, 1);
    const double seconds = work();
    return {seconds, Quantile(robot.Stop(), 0.99)};
  }

  std::span<const Scan> lap_;
  size_t count_;
  Random random_{1};
  test::Server server_;
};

}  // namespace

void RunAge(Workload& workload) {
  std::vector<AgeCosts> ages;
  for (const size_t laps : {1, 10, 100}) {
    sync();  // So that the last age's files are not being written during this one.
    ages.push_back(AgedMap(workload.clean.scans, laps).Measure());
  }

  experiments::PrintTableHead("Cost by the map's age", {"measure", "1 lap", "10 laps", "100 laps"});
  const auto print = [&](const std::string& measure, const auto& figure) {
    std::vector<std::string> row = {measure};
    for (const AgeCosts& costs : ages) row.push_back(Milliseconds(std::invoke(figure, costs)));
    experiments::PrintRow(row);
  };
  const AgeCosts& oldest = ages.back();

  print("correcting one of the latest 500 scans", &AgeCosts::recent_correction);
  workload.targets.AtMost("correcting one of the latest 500 scans, after 100 laps / after one",
                          oldest.recent_correction, ages.front().recent_correction, 3);
  print("correcting a scan of the first lap", &AgeCosts::old_correction);
  print("a rebuild", &AgeCosts::rebuild);

  const auto report_work = [&](const std::string& name, LongWork AgeCosts::*kind) {
    print(name + " beside a robot", [&](const AgeCosts& costs) { return (costs.*kind).work; });
    print("p99 of its acknowledgements",
          [&](const AgeCosts& costs) { return (costs.*kind).acknowledgement; });
    workload.targets.AtMost("p99 of acknowledgements during " + name + " / its time",
                            (oldest.*kind).acknowledgement, (oldest.*kind).work, 0.1);
  };
  report_work("a rebuild", &AgeCosts::busy_rebuild);
  report_work("a correction of every pose", &AgeCosts::busy_correction);

  const auto report_restart = [&](const std::string& after, double AgeCosts::*restart) {
    const std::string measure = "restart after a kill that follows " + after;
    print(measure, restart);
    workload.targets.AtMost(measure + " / a rebuild", oldest.*restart, oldest.rebuild, 0.2);
  };
  report_restart("ingest", &AgeCosts::restart_after_ingest);
  report_restart("a recent scan's correction", &AgeCosts::restart_after_recent_edit);
  report_restart("an old scan's correction", &AgeCosts::restart_after_old_edit);
  report_restart("a rebuild", &AgeCosts::restart_after_rebuild);
}

}  // namespace warpmap::bench
