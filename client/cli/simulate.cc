#include <cmath>

#include "client/cli/commands.h"
#include "client/formats/json_lines.h"
#include "client/sim/simulation.h"
#include "common/support/errors.h"
#include "common/support/files.h"

namespace warpmap::cli {
namespace {

/// Cell centres as CSV, which `warpmap query --points` reads too.
Status WriteTruth(const sim::World& world, const std::string& path, double resolution) {
  WARPMAP_ASSIGN(OutputFile file, OutputFile::Create(path));
  file.Write("x,y,occupied,surface_distance\n");
  const auto [min, max] = world.Bounds();
  const auto cell = [&](double metres) { return std::lround(std::floor(metres / resolution)); };
  const GridFrame frame = {resolution, cell(min.x), cell(min.y),
                           static_cast<size_t>(cell(max.x) - cell(min.x) + 1),
                           static_cast<size_t>(cell(max.y) - cell(min.y) + 1)};
  for (size_t row = 0; row < frame.height; ++row) {
    for (size_t column = 0; column < frame.width; ++column) {
      const Point centre = frame.Centre(column, row);
      file.Write(fmt::format("{:.10g},{:.10g},{:d},{:.4f}\n", centre.x, centre.y,
                             world.IsSolid(centre), world.SurfaceDistance(centre)));
    }
  }
  return file.Commit();
}

}  // namespace

Status Simulate(const SimulateFlags& flags) {
  sim::Simulation simulation(
      flags.world == "star" ? sim::MakeStar() : sim::MakeOffice(flags.seed),
      {.seed = flags.seed,
       .source = flags.source,
       .lidar = {.beams = flags.beams},
       .jitter = {flags.pose_noise[0], flags.pose_noise[1], flags.pose_noise[2]},
       .drift = {flags.drift[0], flags.drift[1], flags.drift[2]}});
  const bool to_pipe = flags.file == "-";
  WARPMAP_ASSIGN(OutputFile scans, OutputFile::Create(flags.file));
  std::string true_poses;
  const size_t count = flags.scans == 0 ? simulation.lap_length() : flags.scans;
  for (size_t i = 0; i < flags.switch_on_at.value_or(0); ++i) simulation.Next();
  Pose start;
  for (size_t i = 0; i < count && std::ferror(scans.handle()) == 0; ++i) {
    auto [scan, truth] = simulation.Next();
    if (flags.switch_on_at) {
      if (i == 0) start = scan.pose;
      scan.seq = i;
      scan.pose = Between(start, scan.pose);
      scan.covariance = {};
    }
    scans.Write(formats::FormatJsonScan(scan));
    if (flags.true_poses_file.empty()) continue;
    true_poses += formats::FormatJsonCorrection({scan.source, scan.seq, truth, Covariance{}});
  }
  WARPMAP_TRY(scans.Commit());
  if (!flags.true_poses_file.empty()) WARPMAP_TRY(WriteFile(flags.true_poses_file, true_poses));
  if (!flags.truth_file.empty()) {
    WARPMAP_TRY(WriteTruth(simulation.world(), flags.truth_file, flags.truth_resolution));
  }
  fmt::print(to_pipe ? stderr : stdout, "simulated {} scans of the {} world\n", count, flags.world);
  return {};
}

}  // namespace warpmap::cli
