#pragma once

#include <sys/types.h>

#include <chrono>
#include <csignal>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "tests/support/scratch.h"

namespace warpmap::test {

using Words = std::vector<std::string>;

struct Finished {
  int code = 0;  ///< The exit code, or 128 plus the signal.
  std::string out;
  std::string err;
};

/// A child process with its output in files. It is killed with this object, or with the test.
class Process {
 public:
  explicit Process(const Words& command);
  ~Process();

  /// Kills it if it takes over two minutes.
  Finished Wait();
  Finished Stop(int signal = SIGTERM);
  bool Running();

  pid_t pid() const { return pid_; }
  /// A line of /proc/PID/status, such as "VmRSS:", in bytes.
  double Memory(std::string_view field) const;
  /// Of all its threads so far.
  double ProcessorSeconds() const;
  std::string out() const { return Slurp(files_ / "out"); }
  std::string err() const { return Slurp(files_ / "err"); }

 private:
  Scratch files_;
  pid_t pid_ = 0;
  std::optional<int> code_;
};

Finished Execute(const Words& command);

/// The path of a built program.
std::string Program(std::string_view name);

/// Polls until `condition` holds. Returns false if it never does.
bool Eventually(const std::function<bool()>& condition,
                std::chrono::seconds patience = std::chrono::seconds(60));

Words operator+(Words first, const Words& second);

}  // namespace warpmap::test
