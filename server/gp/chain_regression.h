#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "server/gp/sample.h"

namespace warpmap::gp {

/// One sample's share of a GP's mean: height * 2^(xx dx^2 + xy dx dy + yy dy^2) around (x, y).
struct Bump {
  float x = 0;
  float y = 0;
  float height = 0;
  float xx = 0;
  float xy = 0;
  float yy = 0;
  float reach_y = 0;  ///< kBumpReach of its deviations along y.
};

/// At so many deviations, a bump has fallen to 2% of its height.
inline constexpr float kBumpReach = 2.8F;

/// GP regression on samples with positive labels that lie in order along curves, as a scan's hits
/// do. Each observes the field's average over its uncertain position, so the kernel is the
/// closed-form expectation of a unit squared exponential, also between a sample and itself. A
/// sample's noise is a share of that last value.
///
/// Only near neighbours in the order count as correlated, and their weights are found by a few
/// multiplicative steps. So the cost is linear, and no weight is ever negative.
std::vector<Bump> RegressChain(std::span<const Sample> samples, float length_scale);

/// A patch is the integer points (0..7, 0..7), row by row.
inline constexpr int kPatchSide = 8;
inline constexpr size_t kPatchPoints = size_t{kPatchSide} * kPatchSide;

using Patch = std::array<float, kPatchPoints>;

/// Where each point lies, for loading several at once.
struct alignas(64) PatchPlaces {
  constexpr PatchPlaces() {
    for (size_t i = 0; i < kPatchPoints; ++i) {
      column[i] = static_cast<float>(i % kPatchSide);
      row[i] = static_cast<float>(static_cast<int>(i / kPatchSide));
    }
  }

  Patch column{};
  Patch row{};
};
inline constexpr PatchPlaces kPatchPlaces;

/// The sum of some of the bumps, each moved by (`dx`, `dy`). A bump may count as 0 beyond its
/// reach. Both functions run on the widest SIMD that the processor has.
void EvaluatePatch(std::span<const Bump> bumps, std::span<const uint32_t> chosen, float dx,
                   float dy, Patch& patch);

}  // namespace warpmap::gp
