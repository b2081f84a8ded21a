#pragma once

#include <cmath>
#include <cstdint>
#include <numbers>
#include <random>

namespace warpmap {

/// Seeded draws that repeat with any standard library, which <random>'s distributions do not.
class Random {
 public:
  explicit Random(uint64_t seed) : engine_(seed) {}

  /// In [low, high).
  double Uniform(double low = 0, double high = 1) {
    return low + (high - low) * std::ldexp(static_cast<double>(engine_() >> 11U), -53);
  }

  /// With mean 0, by the Box-Muller transform.
  double Normal(double deviation = 1) {
    const double radius = std::sqrt(-2 * std::log(1 - Uniform()));
    return deviation * radius * std::cos(2 * std::numbers::pi * Uniform());
  }

 private:
  std::mt19937_64 engine_;
};

}  // namespace warpmap
