#include <benchmark/benchmark.h>
#include <hwy/targets.h>

#include <algorithm>
#include <thread>

#include "client/formats/recording.h"
#include "client/sim/simulation.h"
#include "common/support/program.h"
#include "tests/bench/bench.h"
#include "tests/support/scratch.h"

namespace warpmap::bench {
namespace {

class TimeCollector final : public benchmark::BenchmarkReporter {
 public:
  bool ReportContext(const Context& /*context*/) override { return true; }
  void ReportRuns(const std::vector<Run>& runs) override {
    for (const Run& run : runs) {
      if (run.run_type == Run::RT_Iteration) seconds.push_back(run.real_accumulated_time);
    }
  }

  std::vector<double> seconds;
};

std::string Ratio(double value) { return fmt::format("{:.{}f}", value, value < 0.1 ? 3 : 2); }

std::string TwoTimes(double seconds, double compared_to) {
  return Milliseconds(seconds) + " / " + Milliseconds(compared_to);
}

Workload LoadWorkload() {
  Workload workload;
  const std::string intel = test::RealData("carmen/intel.log.gz");
  const std::string campus = test::RealData("carmen/freiburg-campus.log.gz");
  if (!intel.empty()) workload.log = experiments::Need(formats::LoadScans(intel));
  if (!campus.empty()) workload.outdoor_log = experiments::Need(formats::LoadScans(campus));
  if (intel.empty()) {
    for (auto& [scan, truth] : sim::SimulateLap(sim::MakeOffice(1), {.lidar = {.beams = 180}})) {
      workload.log.push_back(std::move(scan));
    }
  }
  workload.clean = experiments::HoldOut(workload.log, experiments::NoiseProfiles()[0]);
  const int64_t targets = hwy::SupportedTargets();
  fmt::print("{} log, {} scans mapped; {} cores with {}\n", intel.empty() ? "Simulated" : "Intel",
             workload.clean.scans.size(), std::thread::hardware_concurrency(),
             hwy::TargetName(targets & -targets));
  return workload;
}

int Main(int argc, char** argv) {
  const auto wanted = [&](std::string_view part) {
    return argc == 1 || std::find(argv + 1, argv + argc, part) != argv + argc;
  };
  Workload workload = LoadWorkload();
  if (wanted("accuracy")) RunAccuracy(workload);
  if (wanted("engine")) RunEngine(workload);
  if (wanted("engine")) RunClouds(workload);
  if (wanted("paper")) RunPaperMethods(workload);
  if (wanted("replay")) RunReplay(workload);
  if (wanted("memory")) RunMemory(workload);
  if (wanted("load")) RunLoad(workload);
  if (wanted("align")) RunAlign(workload);
  if (wanted("patrol")) RunPatrol(workload);
  if (wanted("age")) RunAge(workload);
  if (wanted("sources")) RunSources(workload);
  if (wanted("locate")) RunLocate(workload);
  if (wanted("marks")) RunMarks(workload);
  if (wanted("planning")) RunPlanning(workload);
  if (wanted("database")) RunDatabase(workload);
#ifdef WARPMAP_BENCH_BRIDGE
  if (wanted("bridge")) RunBridge(workload);
#else
  if (wanted("bridge"))
    std::puts("The part `bridge` is left out: it needs Cyclone DDS and Fast DDS.");
#endif
  workload.targets.Print();
  return 0;
}

}  // namespace

double MedianSeconds(const std::function<void()>& work, int repetitions,
                     const std::function<void()>& prepare) {
  const auto run = [&](benchmark::State& state) {
    if (prepare) prepare();
    while (state.KeepRunning()) work();
  };
  benchmark::RegisterBenchmark("work", run)->Iterations(1)->Repetitions(repetitions)->UseRealTime();
  TimeCollector collector;
  benchmark::RunSpecifiedBenchmarks(&collector, "all");
  benchmark::ClearRegisteredBenchmarks();
  std::sort(collector.seconds.begin(), collector.seconds.end());
  return collector.seconds.at(collector.seconds.size() / 2);
}

std::vector<double> MediansInTurns(int turns,
                                   const std::vector<std::function<double()>>& measures) {
  std::vector<std::vector<double>> taken(measures.size());
  for (int turn = 0; turn < turns; ++turn) {
    for (size_t i = 0; i < measures.size(); ++i) taken[i].push_back(measures[i]());
  }
  std::vector<double> medians(taken.size());
  for (size_t i = 0; i < taken.size(); ++i) medians[i] = Quantile(taken[i], 0.5);
  return medians;
}

std::string Milliseconds(double seconds) {
  return fmt::format("{:.{}f} ms", 1000 * seconds, seconds < 1e-3 ? 3 : seconds < 0.01 ? 1 : 0);
}

void Targets::AtMost(const std::string& measure, const std::string& detail, double value,
                     double most) {
  rows_.push_back({measure, detail, Ratio(value), fmt::format("at most {}", most),
                   value <= most ? "met" : "**missed**"});
}

void Targets::AtMost(const std::string& measure, double seconds, double compared_to, double most) {
  AtMost(measure, TwoTimes(seconds, compared_to), seconds / compared_to, most);
}

void Targets::AtLeast(const std::string& measure, const std::string& detail, double value,
                      double least) {
  rows_.push_back({measure, detail, Ratio(value), fmt::format("at least {}", least),
                   value >= least ? "met" : "**missed**"});
}

void Targets::Note(const std::string& measure, const std::string& detail, double value) {
  rows_.push_back({measure, detail, Ratio(value), "", ""});
}

void Targets::Note(const std::string& measure, double seconds, double compared_to) {
  Note(measure, TwoTimes(seconds, compared_to), seconds / compared_to);
}

void Targets::Print() const {
  experiments::PrintTableHead("Targets", {"measure", "figures", "ratio", "target", ""});
  for (const auto& row : rows_) experiments::PrintRow(row);
}

}  // namespace warpmap::bench

int main(int argc, char** argv) {
  return warpmap::GuardedMain("warpmap-bench", warpmap::bench::Main, argc, argv);
}
