#pragma once

#include <gtest/gtest.h>

#include <filesystem>

#include "tests/support/process.h"

namespace warpmap::test {

/// Has a script of this folder write its recording of that name, unless it is there already.
inline std::string WriteBag(const std::string& script, const std::string& name, std::string path) {
  if (std::filesystem::exists(path)) return path;
  const Finished written =
      Execute({WARPMAP_PYTHON, "-B", WARPMAP_SOURCE_DIR "/tests/client/formats/bags/" + script,
               name, path});
  EXPECT_EQ(written.code, 0) << written.err;
  return path;
}

}  // namespace warpmap::test
