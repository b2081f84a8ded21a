#include "client/cli/command_line.h"
#include "common/support/program.h"

namespace warpmap::cli {
namespace {

int Main(int argc, char** argv) {
  CommandLine line;
  AddScanCommands(line);
  AddQueryCommands(line);
  AddMapCommands(line);
  return line.Run(argc, argv);
}

}  // namespace
}  // namespace warpmap::cli

int main(int argc, char** argv) {
  return warpmap::GuardedMain("warpmap", warpmap::cli::Main, argc, argv);
}
