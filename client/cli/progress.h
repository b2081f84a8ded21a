#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>

#include "common/support/mutex.h"

namespace warpmap::cli {

/// A progress bar on standard error, with messages above it. For any thread.
class Progress {
 public:
  /// A terminal always shows it. Elsewhere, `forced` prints a line for each tenth.
  explicit Progress(bool forced);
  ~Progress();

  /// `share` is absent where the end is not known.
  void Update(uint64_t scans, std::optional<double> share);

  void Print(const std::string& message);

 private:
  void Erase() WARPMAP_REQUIRES(mutex_);

  const bool terminal_;
  const bool forced_;
  Mutex mutex_;
  bool showing_ WARPMAP_GUARDED_BY(mutex_) = false;
  int tenths_shown_ WARPMAP_GUARDED_BY(mutex_) = 0;
  std::chrono::steady_clock::time_point next_draw_ WARPMAP_GUARDED_BY(mutex_);
};

}  // namespace warpmap::cli
