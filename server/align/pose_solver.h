#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "server/align/geometry.h"

namespace warpmap::align {

/// A measurement of one pose in the frame of another.
struct Factor {
  /// As `from`: the map's frame.
  static constexpr size_t kFrame = SIZE_MAX;

  enum class Loss {
    kHuber,   ///< Far off, it still pulls, as a closed loop must.
    kCauchy,  ///< Far off, it lets go, as a step must in which a wheel slipped.
  };

  size_t from = kFrame;
  size_t to = 0;
  Pose step{};
  Matrix3 information = Matrix3::Zero();
  Loss loss = Loss::kHuber;
};

/// Between(from, to) less `step`, and its derivatives.
struct StepError {
  StepError(const Pose& from, const Pose& to, const Pose& step);

  Vector3 error;
  Matrix3 by_from;
  Matrix3 by_to;
};

/// Why a solve stopped.
enum class SolveOutcome {
  kConverged,
  kOutOfSteps,  ///< The poses have improved, and more steps would move them further.
  kFailed,      ///< The equations could not be factorised, or overflowed. The poses mean nothing.
};

/// Lets a series of solves for the same poses share one factorisation, where those are dear. The
/// later ones then use conjugate gradients, with it as the preconditioner.
struct SharedFactorisation {
  struct Cholesky;
  std::shared_ptr<Cholesky> cholesky;
};

/// Moves the `free` poses towards the least cost, by at most so many Gauss-Newton steps.
[[nodiscard]] SolveOutcome SolvePoses(std::span<Pose> poses, std::span<const size_t> free,
                                      std::span<const Factor> factors, int most_steps,
                                      SharedFactorisation* shared = nullptr);

/// One deviation of an error that all steps share, such as a wrong scale: what it adds to a step.
using SharedError = std::function<Vector3(const Factor&)>;

/// The covariance of each free pose given the others, from seeded draws: its deviations are good to
/// about 6%. Nothing where a solve would fail.
std::optional<std::vector<Matrix3>> SampleMarginals(std::span<const Pose> poses,
                                                    std::span<const size_t> free,
                                                    std::span<const Factor> factors,
                                                    std::span<const SharedError> shared = {});

}  // namespace warpmap::align
