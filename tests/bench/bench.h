#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "experiments/report.h"
#include "experiments/scoring.h"

namespace warpmap::bench {

/// The median wall time of `work` in seconds, by Google Benchmark. `prepare` runs untimed before
/// each repetition.
double MedianSeconds(const std::function<void()>& work, int repetitions = 5,
                     const std::function<void()>& prepare = nullptr);

/// The ratios that have targets, for one table at the end.
class Targets {
 public:
  void AtMost(const std::string& measure, const std::string& detail, double value, double most);
  void AtLeast(const std::string& measure, const std::string& detail, double value, double least);
  void Print() const;

 private:
  std::vector<std::vector<std::string>> rows_;
};

/// What every part of the benchmark works on.
struct Workload {
  std::vector<Scan> log;
  std::vector<Scan> outdoor_log;  ///< Empty where the real logs are absent.
  experiments::HeldOutCase clean;
  double octomap_seconds = 0;  ///< For `clean`; set by RunEngine().
  Targets targets;
};

void RunEngine(Workload& workload);
void RunPaperMethods(const Workload& workload);
void RunReplay(Workload& workload);
void RunLoad(Workload& workload);
void RunAlign(Workload& workload);
void RunAge(Workload& workload);

std::string Milliseconds(double seconds);

}  // namespace warpmap::bench
