// Kills a server again and again amid robots, edits and retention. Its map must stay that of a
// server which is never killed and retires nothing, and its memory and data folder must stay flat.
#include <unistd.h>

#include <algorithm>
#include <charconv>
#include <fstream>
#include <future>
#include <set>
#include <thread>

#include "common/support/program.h"
#include "experiments/report.h"
#include "tests/soak/drive_soak.h"
#include "tests/soak/victim.h"
#include "tests/support/scenes.h"

namespace warpmap::soak {
namespace {

using experiments::Need;

constexpr size_t kRobots = 3;
constexpr size_t kScansPerRound = 4;  ///< Of each robot.
constexpr size_t kMaxScans = 300;
/// Enough for retention to set in, and for the write-ahead log to reach its usual size.
constexpr size_t kWarmUpRounds = 150;
constexpr size_t kCalmRounds = 400;
/// Cells forget, so a difference would fade if the maps were compared only at the end.
constexpr size_t kRoundsPerComparison = 20;
constexpr double kMostGrowth = 1.2;
constexpr double kLongestAim = 1000;  ///< Milliseconds.

void Require(bool holds, const std::string& otherwise) {
  if (!holds) throw std::runtime_error(otherwise);
}

/// Circles a room of its own, so the order between robots in the journal changes no cell.
struct Robot {
  std::string name;
  double room_x = 0;
  uint64_t next_seq = 0;
  uint64_t acknowledged = 0;  ///< Every seq below this.
  std::set<uint64_t> removed{};
  std::vector<Scan> unacknowledged{};

  Pose TruePose(uint64_t seq) const {
    const double angle = 0.37 * static_cast<double>(seq);
    return {room_x + 2 * std::cos(angle), 1.5 * std::sin(angle), std::remainder(3 * angle, 6)};
  }

  Pose NoisyPose(uint64_t seq, Random& random) const {
    const Pose pose = TruePose(seq);
    return {pose.x + random.Uniform(-0.1, 0.1), pose.y + random.Uniform(-0.1, 0.1), pose.yaw};
  }

  Scan Look(Random& random) {
    Pose in_room = TruePose(next_seq);
    in_room.x -= room_x;
    Scan scan = sim::Sense(test::Room(), {.beams = 60}, in_room, random);
    scan.source = name;
    scan.seq = next_seq++;
    scan.pose = NoisyPose(scan.seq, random);
    scan.covariance = CovarianceFromDeviations(0.06, 0.06, 0.005);
    return scan;
  }
};

struct Change {
  enum Kind { kCorrection, kLargeCorrection, kRemoval, kRebuild, kRetirement };

  Kind kind = kRebuild;
  std::vector<Correction> corrections{};
  Removal removal{};

  Status Apply(const Client& client) const {
    const auto status = [](const auto& result) { return result ? Status() : result.error(); };
    if (kind == kRebuild) return status(client.RebuildMap({}));
    if (kind == kRetirement) return status(client.RetireScans(2 * kMaxScans / 3));
    if (kind == kRemoval) return status(client.RemoveScans(removal));
    return status(client.CorrectPoses(corrections));
  }

  bool IsEdit() const { return kind != kRebuild && kind != kRetirement; }
};

constexpr std::array kChangeNames = {"correction", "large correction", "removal", "rebuild",
                                     "retirement"};

/// What became of the changes of one kind.
struct Outcomes {
  size_t answered = 0;
  size_t refused = 0;      ///< For naming a retired scan.
  size_t interrupted = 0;  ///< By a kill.
};

uint64_t ScansEverStored(const MapInfo& info) {
  uint64_t scans = 0;
  for (const SourceInfo& source : info.sources) scans += source.next_seq;
  return scans;
}

/// The version rises by one for each scan, so the rest counts changes. That tells whether an
/// unanswered edit happened, even once its scans are retired.
uint64_t ChangesMade(const MapInfo& info) { return info.version - ScansEverStored(info); }

class Soak {
 public:
  explicit Soak(std::unique_ptr<Victim> victim) : victim_(std::move(victim)) {
    for (size_t i = 0; i < kRobots; ++i) {
      robots_.push_back({fmt::format("robot-{}", i), 30 * static_cast<double>(i)});
    }
  }

  /// Each round sends scans beside one change, and may end in a kill.
  std::vector<Footprint> Run(size_t rounds, bool kills) {
    std::vector<Footprint> footprints;
    for (size_t round = 1; round <= rounds; ++round) {
      try {
        footprints.push_back(Round(kills));
        if (round % kRoundsPerComparison == 0 || round == rounds) Compare();
      } catch (const std::runtime_error& error) {
        throw std::runtime_error(fmt::format("{} {}: {}\n{}", kills ? "kill" : "calm round", round,
                                             error.what(), victim_->server().process().err()));
      }
      if (kills && round % 100 == 0) fmt::print(stderr, "{} kills\n", round);
    }
    return footprints;
  }

  void Report() const {
    const MapInfo info = Need(victim_->server().Connect().Info());
    fmt::print(
        "{} scans, {} of them retired; the map was the undisturbed one in all {} comparisons\n",
        ScansEverStored(info), info.retired_scans, comparisons_);
    experiments::PrintTableHead("Changes", {"kind", "answered", "refused", "interrupted"});
    for (size_t kind = 0; kind < outcomes_.size(); ++kind) {
      const auto& [answered, refused, interrupted] = outcomes_[kind];
      experiments::PrintRow({kChangeNames[kind], std::to_string(answered), std::to_string(refused),
                             std::to_string(interrupted)});
    }
    fmt::print("\nOf the interrupted edits, {} had happened.\n", unanswered_edits_);
  }

 private:
  size_t Below(size_t bound) {
    return static_cast<size_t>(random_.Uniform(0, static_cast<double>(bound)));
  }

  void SendNext(Robot& robot, ScanStream& stream) {
    new_scans_.push_back(robot.Look(random_));
    Need(stream.Send(new_scans_.back()));
  }

  /// Some edits reach back to where scans are being retired, so that the two race.
  Change DrawChange() {
    Change change{static_cast<Change::Kind>(Below(kChangeNames.size()))};
    if (!change.IsEdit()) return change;
    const size_t reach = 1 + Below(kMaxScans / kRobots + 10);
    const size_t chosen = Below(kRobots);
    const bool large = change.kind == Change::kLargeCorrection;
    for (const Robot& robot : robots_) {
      if (!large && &robot != &robots_[chosen]) continue;
      const uint64_t first = robot.acknowledged - std::min<uint64_t>(reach, robot.acknowledged);
      const uint64_t end = large ? robot.acknowledged : std::min(first + 2, robot.acknowledged);
      for (uint64_t seq = first; seq < end; ++seq) {
        const Pose pose = robot.NoisyPose(seq, random_);
        if (robot.removed.contains(seq)) continue;
        if (change.kind == Change::kRemoval) {
          change.removal.scans.push_back({robot.name, seq});
        } else {
          change.corrections.push_back({robot.name, seq, pose});
        }
      }
    }
    if (change.corrections.empty() && change.removal.scans.empty()) return {Change::kRebuild};
    return change;
  }

  Footprint Round(bool kill) {
    const Client client = victim_->server().Connect();
    // New streams, as old ones would spend most of the run backing off.
    std::vector<ScanStream> streams;
    for (Robot& robot : robots_) {
      streams.push_back(Need(client.OpenScanStream()));
      for (const Scan& scan : robot.unacknowledged) Need(streams.back().Send(scan));
      SendNext(robot, streams.back());
    }
    for (size_t i = 0; i < kRobots; ++i) {
      Need(streams[i].Flush());
      robots_[i].acknowledged = robots_[i].next_seq;
    }

    const uint64_t changes_before = ChangesMade(Need(client.Info()));
    Footprint footprint;
    const Change change = DrawChange();
    auto answer = std::async(std::launch::async, [&] { return change.Apply(client); });
    double& aim = aims_[change.kind];
    const std::chrono::duration<double, std::milli> span(aim * random_.Uniform(0.2, 1.4));
    for (size_t scan = 1; scan < kScansPerRound; ++scan) {
      for (size_t i = 0; i < kRobots; ++i) SendNext(robots_[i], streams[i]);
      if (kill) std::this_thread::sleep_for(span / (kScansPerRound - 1));
    }
    if (!kill) {
      answer.wait();
      for (ScanStream& stream : streams) Need(stream.Flush());
    }
    footprint.memory = ResidentBytes();
    const auto abandon = [&] {
      for (size_t i = 0; i < kRobots; ++i) {
        Robot& robot = robots_[i];
        robot.unacknowledged = streams[i].Close();
        Require(streams[i].stats().rejected == 0, "a scan was rejected");
        robot.acknowledged = robot.next_seq - robot.unacknowledged.size();
      }
    };
    kill ? victim_->Strike(abandon) : abandon();
    const Status status = answer.get();
    victim_->MeasureStorage(footprint);
    if (kill) victim_->Recover();

    const MapInfo info = Need(victim_->server().Connect().Info());
    const bool happened = ChangesMade(info) != changes_before;
    Settle(change, status, kill, happened);
    if (kill && (status || status.error().code == ErrorCode::kUnavailable)) {
      aim = std::min(aim * (status || happened ? 0.8 : 1.15), kLongestAim);
    }
    CheckNothingLost(info);
    return footprint;
  }

  /// Holds the answer against what happened, and notes an edit for the undisturbed server.
  void Settle(const Change& change, const Status& status, bool killed, bool happened) {
    const std::string name = kChangeNames[change.kind];
    Outcomes& outcomes = outcomes_[change.kind];
    if (status) {
      ++outcomes.answered;
      Require(happened || !change.IsEdit(), "an acknowledged " + name + " was lost");
    } else if (change.IsEdit() && status.error().code == ErrorCode::kFailedPrecondition) {
      ++outcomes.refused;
      Require(!happened, "a refused " + name + " happened");
    } else {
      ++outcomes.interrupted;
      Require(killed && status.error().code == ErrorCode::kUnavailable,
              "a " + name + " failed: " + status.error().message);
    }
    if (!happened || !change.IsEdit()) return;
    if (!status) ++unanswered_edits_;
    new_edits_.push_back(change);
    for (const ScanName& scan : change.removal.scans) {
      std::ranges::find(robots_, scan.source, &Robot::name)->removed.insert(scan.seq);
    }
  }

  void CheckNothingLost(const MapInfo& info) const {
    uint64_t expected = ScansEverStored(info);
    for (const Robot& robot : robots_) {
      const auto source = std::ranges::find(info.sources, robot.name, &SourceInfo::name);
      Require(source != info.sources.end() && source->next_seq >= robot.acknowledged,
              "an acknowledged scan of " + robot.name + " was lost");
      expected -= robot.removed.size();
    }
    Require(info.scans + info.retired_scans == expected,
            fmt::format("{} scans and {} retired ones should be {} together", info.scans,
                        info.retired_scans, expected));
  }

  void Compare() {
    const Client client = victim_->server().Connect();
    for (Robot& robot : robots_) test::Push(client, std::exchange(robot.unacknowledged, {}));
    const Client undisturbed = undisturbed_.Connect();
    test::Push(undisturbed, std::exchange(new_scans_, {}));
    for (const Change& edit : std::exchange(new_edits_, {})) Need(edit.Apply(undisturbed));
    Require(test::SameMap(test::Cells(client), test::Cells(undisturbed)),
            "the map differs from the undisturbed one");
    ++comparisons_;
  }

  double ResidentBytes() {
    std::ifstream statm(fmt::format("/proc/{}/statm", victim_->server().process().pid()));
    double size = 0;
    double resident = 0;
    statm >> size >> resident;
    Require(resident > 0, "the server ended by itself");
    return resident * static_cast<double>(sysconf(_SC_PAGESIZE));
  }

  std::unique_ptr<Victim> victim_;
  test::Server undisturbed_{{"--resolution", "0.2"}};
  Random random_{1};
  std::vector<Robot> robots_;
  std::vector<Scan> new_scans_;    ///< Since the last comparison.
  std::vector<Change> new_edits_;  ///< The same.
  std::array<Outcomes, kChangeNames.size()> outcomes_{};
  /// Milliseconds from each kind of change to a kill. They close in on the change's commit, which a
  /// fixed delay would miss on a faster or busier machine.
  std::array<double, kChangeNames.size()> aims_ = {20, 20, 20, 20, 20};
  size_t unanswered_edits_ = 0;
  size_t comparisons_ = 0;
};

/// Prints the medians of the second and last quarters of the rounds. Returns whether none grew.
bool ReportGrowth(const std::string& phase, std::span<const Footprint> footprints) {
  const size_t quarter = std::max<size_t>(1, footprints.size() / 4);
  bool all_flat = true;
  const auto report = [&](const char* measure, double Footprint::*bytes) {
    const auto median = [&](std::span<const Footprint> part) {
      std::vector<Footprint> sorted(part.begin(), part.end());
      std::ranges::sort(sorted, {}, bytes);
      return sorted[sorted.size() / 2].*bytes;
    };
    const double early = median(footprints.subspan(footprints.size() / 4, quarter));
    const double late = median(footprints.last(quarter));
    const bool flat = late <= kMostGrowth * early;
    experiments::PrintRow({phase, measure, fmt::format("{:.2f} MB", early / 1e6),
                           fmt::format("{:.2f} MB", late / 1e6), flat ? "flat" : "**grows**"});
    all_flat = all_flat && flat;
  };
  report("resident memory", &Footprint::memory);
  report("data folder or database", &Footprint::folder);
  report("journal and snapshot alone", &Footprint::databases);
  return all_flat;
}

void SoakMap(std::unique_ptr<Victim> (*make_victim)(const test::Words&), size_t kills,
             const std::string& name) {
  Soak soak(make_victim({"--resolution", "0.2", "--set", "snapshot_interval=0.02", "--set",
                         fmt::format("retention.max_scans={}", kMaxScans)}));
  soak.Run(kWarmUpRounds, false);
  std::vector<Footprint> killed;
  const double seconds = experiments::Time([&] { killed = soak.Run(kills, true); });
  // A leak shows only in a process that lives long.
  const std::vector<Footprint> calm = soak.Run(kCalmRounds, false);

  fmt::print("\n{} {} in {:.0f} s\n", kills, name, seconds);
  soak.Report();
  experiments::PrintTableHead("Growth", {"phase", "measure", "early", "late", ""});
  const bool flat_when_killed = ReportGrowth(name, killed);
  const bool flat_when_calm = ReportGrowth("no " + name, calm);
  Require(flat_when_killed && flat_when_calm, "the server's memory or storage grows");
}

int Main(int argc, char** argv) {
  size_t kills = 0;
  const std::string_view word = argc > 1 ? argv[1] : "1000";
  const std::string_view only = argc > 2 ? argv[2] : "";
  const char* end = std::from_chars(word.data(), word.data() + word.size(), kills).ptr;
  if (argc > 3 || end != word.data() + word.size() || kills == 0 ||
      !(only.empty() || only == "sqlite" || only == "postgres")) {
    fmt::print(
        stderr,
        "Usage: warpmap-soak [KILLS [sqlite|postgres]], where KILLS is a whole number from 1\n");
    return 2;
  }
  if (only != "postgres") {
    SoakMap(MakeLoneServer, kills, "kills");
    SoakDrives(kills / 4 + 1);
  }
  if (only != "sqlite") SoakMap(MakeServerPair, (kills + 4) / 5, "takeovers");
  return 0;
}

}  // namespace
}  // namespace warpmap::soak

int main(int argc, char** argv) {
  return warpmap::GuardedMain("warpmap-soak", warpmap::soak::Main, argc, argv);
}
