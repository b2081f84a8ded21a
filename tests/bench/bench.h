#pragma once

#include <algorithm>
#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "experiments/report.h"
#include "experiments/scoring.h"
#include "server/grid/tile_map.h"
#include "server/mapping/map_settings.h"

namespace warpmap::bench {

/// The median wall time of `work` in seconds, by Google Benchmark. `prepare` runs untimed before
/// each repetition.
double MedianSeconds(const std::function<void()>& work, int repetitions = 5,
                     const std::function<void()>& prepare = nullptr);

inline double Quantile(std::vector<double> values, double share) {
  std::sort(values.begin(), values.end());
  return values.at(static_cast<size_t>(share * static_cast<double>(values.size() - 1)));
}

/// Each measurement's median, taken in turns, as a shared machine's speed drifts within a second.
std::vector<double> MediansInTurns(int turns, const std::vector<std::function<double()>>& measures);

/// The median seconds that the engine takes to fold the scans into `tiles`, which start empty.
double TimeFolding(const MapSettings& settings, std::span<const Scan> scans, size_t threads,
                   int repetitions, TileMap& tiles);

/// The ratios, most of which have targets, for one table at the end.
class Targets {
 public:
  void AtMost(const std::string& measure, const std::string& detail, double value, double most);
  void AtLeast(const std::string& measure, const std::string& detail, double value, double least);
  /// For a ratio of two times.
  void AtMost(const std::string& measure, double seconds, double compared_to, double most);
  /// For a ratio that has no target.
  void Note(const std::string& measure, const std::string& detail, double value);
  void Note(const std::string& measure, double seconds, double compared_to);
  void Print() const;

 private:
  std::vector<std::vector<std::string>> rows_;
};

/// What every part of the benchmark works on.
struct Workload {
  std::vector<Scan> log;
  std::vector<Scan> outdoor_log;  ///< Empty where the real logs are absent.
  experiments::HeldOutCase clean;
  Targets targets;
};

void RunAccuracy(const Workload& workload);
void RunEngine(Workload& workload);
void RunClouds(Workload& workload);
void RunPaperMethods(const Workload& workload);
void RunReplay(Workload& workload);
void RunMemory(Workload& workload);
void RunLoad(Workload& workload);
void RunAlign(Workload& workload);
void RunPatrol(Workload& workload);
void RunAge(Workload& workload);
void RunSources(Workload& workload);
void RunLocate(Workload& workload);
void RunMarks(Workload& workload);
void RunPlanning(Workload& workload);
void RunDatabase(Workload& workload);
/// Only where the bridge and Fast DDS have been found.
void RunBridge(Workload& workload);

std::string Milliseconds(double seconds);

}  // namespace warpmap::bench
