#include "common/support/program.h"
#include "experiments/paper.h"
#include "experiments/report.h"

namespace warpmap::experiments {
namespace {

int Main(int argc, char** argv) {
  if (argc < 3) {
    fmt::print(stderr, "Usage: warpmap-paper OUT_FOLDER DATA_FOLDER [curves|star|intel]\n");
    return 2;
  }
  const std::filesystem::path out = argv[1];
  const auto wanted = [&](std::string_view part) { return argc == 3 || argv[3] == part; };
  std::filesystem::create_directories(out);
  if (wanted("curves")) {
    RunUncertainInputs(out);
    RunWarpedRegression(out);
  }
  if (wanted("star")) RunStarWorld(out);
  const auto graph = std::filesystem::path(argv[2]) / "graphs/intel.toro.gz";
  if (wanted("intel") && std::filesystem::exists(graph)) {
    RunIntelGraph(out, graph);
  } else if (wanted("intel")) {
    fmt::print("\nThe Intel experiment is skipped: there is no {}.\n", graph.string());
  }
  return 0;
}

}  // namespace
}  // namespace warpmap::experiments

int main(int argc, char** argv) {
  return warpmap::GuardedMain("warpmap-paper", warpmap::experiments::Main, argc, argv);
}
