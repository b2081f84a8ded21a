#include "client/cli/progress.h"

#include <fmt/core.h>
#include <unistd.h>

#include <utility>

namespace warpmap::cli {
namespace {

std::string Bar(uint64_t scans, std::optional<double> share) {
  constexpr size_t kWidth = 40;
  if (!share) return fmt::format("{} scans", scans);
  return fmt::format("[{:<{}}] {:3.0f}%  {} scans",
                     std::string(static_cast<size_t>(*share * kWidth), '#'), kWidth, 100 * *share,
                     scans);
}

}  // namespace

Progress::Progress(bool forced) : terminal_(isatty(STDERR_FILENO) != 0), forced_(forced) {}

Progress::~Progress() { Erase(); }

void Progress::Update(uint64_t scans, std::optional<double> share) {
  const MutexLock lock(mutex_);
  if (terminal_) {
    const auto now = std::chrono::steady_clock::now();
    if (now < next_draw_) return;
    next_draw_ = now + std::chrono::milliseconds(50);
    std::fputs(("\r" + Bar(scans, share)).c_str(), stderr);
    showing_ = true;
  } else if (const int tenths = static_cast<int>(share.value_or(0) * 10);
             forced_ && tenths > tenths_shown_) {
    tenths_shown_ = tenths;
    std::fputs((Bar(scans, share) + "\n").c_str(), stderr);
  }
}

void Progress::Print(const std::string& message) {
  const MutexLock lock(mutex_);
  Erase();
  std::fputs((message + "\n").c_str(), stderr);
}

void Progress::Erase() {
  if (std::exchange(showing_, false)) std::fputs("\r\x1B[K", stderr);
}

}  // namespace warpmap::cli
