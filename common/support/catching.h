#pragma once

#include <exception>

#include "common/support/errors.h"

namespace warpmap {

/// Runs work that returns a Status or a Result, and turns a lack of memory or threads into an
/// error.
template <typename Work>
auto Catching(Work work) -> decltype(work()) {
  try {
    return work();
  } catch (const std::exception& exception) {
    return MakeError(ErrorCode::kResourceExhausted, "the server ran short: {}", exception.what());
  }
}

}  // namespace warpmap
