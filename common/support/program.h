#pragma once

#include <warpmap/result.h>

#include <cstdio>
#include <exception>

namespace warpmap {

/// Prints a failure as "program: message". Output that could not be written is one too.
inline int ExitCode(const char* program, Status status) {
  if (status && (std::fflush(stdout) != 0 || std::ferror(stdout) != 0)) {
    status = Error{ErrorCode::kInternal, "cannot write to standard output"};
  }
  if (!status) std::fprintf(stderr, "%s: %s\n", program, status.error().message.c_str());
  return status ? 0 : 1;
}

/// Runs a program's main function, so that even a lack of memory ends with a message.
inline int GuardedMain(const char* program, int (*run)(int, char**), int argc, char** argv) {
  try {
    return run(argc, argv);
  } catch (const std::exception& exception) {
    std::fprintf(stderr, "%s: %s\n", program, exception.what());
    return 1;
  }
}

}  // namespace warpmap
