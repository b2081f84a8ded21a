#pragma once

#include <warpmap/client.h>

#include <CLI/CLI.hpp>
#include <functional>
#include <memory>
#include <string>
#include <vector>

namespace warpmap::cli {

/// The tree of subcommands, and the flags that they share.
class CommandLine {
 public:
  CommandLine();

  /// For another program, which has no subcommands and connects by itself.
  CommandLine(const std::string& program, const std::string& summary,
              std::function<Status(const ClientOptions&)> run);

  CLI::App& app() { return app_; }

  /// Adds a subcommand that needs no server. `example` is shown by its --help.
  CLI::App& Add(const std::string& name, const std::string& summary, const std::string& example,
                std::function<Status()> run);

  /// Adds one that takes --server, --map and the access flags, and is run once connected.
  CLI::App& AddRemote(const std::string& name, const std::string& summary,
                      const std::string& example, std::function<Status(const Client&)> run);

  /// Adds one that takes the same flags, but connects by itself.
  CLI::App& AddUnconnected(const std::string& name, const std::string& summary,
                           const std::string& example,
                           std::function<Status(const ClientOptions&)> run);

  /// Storage for a subcommand's flags that lasts as long as this does.
  template <typename Flags>
  Flags& NewFlags() {
    return *std::static_pointer_cast<Flags>(flags_.emplace_back(std::make_shared<Flags>()));
  }

  /// Returns the exit code.
  int Run(int argc, char** argv);

 private:
  CommandLine(const std::string& program, const std::string& summary);

  void AddConnectionFlags(CLI::App& command);
  Status FinishOptions();

  CLI::App app_;
  ClientOptions options_;
  std::string token_file_;
  std::vector<std::shared_ptr<void>> flags_;
  std::function<Status()> chosen_;
};

/// Accepts a finite number in a range. CLI11's own check lets NaN through.
CLI::Validator InRange(double least, double most);

/// A flag of as many numbers as `names` has ("X,Y"), with commas or blanks between them.
CLI::Option* AddNumbers(CLI::App& command, const std::string& flag, const std::string& names,
                        const std::function<void(const std::vector<double>&)>& take,
                        const std::string& help);

// Both throw CLI11's error for this flag.
std::vector<Point> Pairs(const char* flag, const std::vector<double>& numbers);
/// "X,Y,X,Y...".
std::vector<Point> ParsePoints(const char* flag, std::string_view text);

// Each adds a family of subcommands.
void AddScanCommands(CommandLine& line);
void AddQueryCommands(CommandLine& line);
void AddMapCommands(CommandLine& line);

}  // namespace warpmap::cli
