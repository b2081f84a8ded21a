#pragma once

#include <warpmap/pose.h>
#include <warpmap/result.h>

#include <span>
#include <string_view>
#include <vector>

#include "common/support/errors.h"
#include "common/support/text.h"

namespace warpmap::formats {

/// Reads the numbers after a line's first word. After a failure it gives zeros, so that a caller
/// can check status() once. `what` names the value in that message.
class WordReader {
 public:
  explicit WordReader(std::span<const std::string_view> words)
      : kind_(words[0]), rest_(words.subspan(1)) {}

  double Number(std::string_view what) {
    if (status_ && rest_.empty()) status_ = Invalid("{} ends before {}", kind_, what);
    if (!status_) return 0;
    const std::optional<double> number = ParseDouble(rest_[0]);
    if (!number) status_ = Invalid("{} has {} for {}, not a number", kind_, Quoted(rest_[0]), what);
    rest_ = rest_.subspan(1);
    return number.value_or(0);
  }

  Pose ReadPose(std::string_view what) { return {Number(what), Number(what), Number(what)}; }

  /// A count, then that many numbers.
  std::vector<float> List(std::string_view what) {
    const double count = Number(what);
    if (status_ && !(count >= 0 && count <= static_cast<double>(left()))) {
      status_ = Invalid("{} promises {} {}, but {} words follow", kind_, count, what, left());
    }
    std::vector<float> numbers(status_ ? static_cast<size_t>(count) : 0);
    for (float& number : numbers) number = static_cast<float>(Number(what));
    return numbers;
  }

  size_t left() const { return rest_.size(); }
  const Status& status() const { return status_; }

 private:
  std::string_view kind_;
  std::span<const std::string_view> rest_;
  Status status_;
};

}  // namespace warpmap::formats
