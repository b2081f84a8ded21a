#pragma once

#include <span>

namespace warpmap {

/// The probability of occupancy: the probit likelihood Phi(f / sqrt(softness)), averaged over
/// f ~ N(mean, variance) (Rasmussen and Williams 2006, eq. 3.82). It is right to 1e-6, and exactly
/// 0.5 for a mean of 0. The spans have one length, a multiple of 16.
void Squash(std::span<const float> mean, std::span<const float> variance, float softness,
            std::span<float> probability);

}  // namespace warpmap
