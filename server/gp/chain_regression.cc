#include "server/gp/chain_regression.h"

#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "server/gp/chain_regression.cc"
#include <hwy/foreach_target.h>  // Must come before highway.h.

#include "common/support/simd_math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace warpmap::HWY_NAMESPACE {
namespace {

/// How many samples on either side count as a sample's neighbours.
constexpr size_t kBand = 6;
constexpr int kWeightSteps = 6;
/// In powers of 2. Keeps products of kernel values clear of subnormal floats, which are slow.
constexpr float kLeastExponent = -23;

HWY_INLINE Vector Bell(Vector exponent) {
  return Exp2</*kRough=*/true>(hn::Max(exponent, All(kLeastExponent)));
}

/// A value for each sample in each of several rows, with zeros before and after every row.
class ChainTable {
 public:
  enum Row : size_t { kX, kY, kXx, kXy, kYy, kLabel, kNoise, kWeight, kNextWeight, kKernel };

  explicit ChainTable(size_t samples)
      : stride_(samples + kBand + kMostLanes),
        values_(stride_ * (kKernel + kBand + 1) + 2 * kBand) {}

  /// Row kKernel + n holds the kernel between each sample and the nth after it.
  float* operator[](size_t row) { return &values_[kBand + row * stride_]; }

 private:
  size_t stride_;
  std::vector<float> values_;
};

Vector Sum(const float* row, size_t i, size_t j) { return hn::Add(At(row + i), At(row + j)); }

/// The expected kernel between a vector of samples from `i` on, and those from `j` on.
HWY_INLINE Vector Between(ChainTable& table, size_t i, size_t j, float length_squared) {
  const Floats d;
  const Vector dx = hn::Sub(At(table[ChainTable::kX] + i), At(table[ChainTable::kX] + j));
  const Vector dy = hn::Sub(At(table[ChainTable::kY] + i), At(table[ChainTable::kY] + j));
  const Vector xx = hn::Add(Sum(table[ChainTable::kXx], i, j), hn::Set(d, length_squared));
  const Vector yy = hn::Add(Sum(table[ChainTable::kYy], i, j), hn::Set(d, length_squared));
  const Vector xy = Sum(table[ChainTable::kXy], i, j);
  const Vector inverse = hn::Div(hn::Set(d, 1), hn::NegMulAdd(xy, xy, hn::Mul(xx, yy)));
  const Vector form = hn::MulAdd(dx, hn::NegMulAdd(hn::Add(xy, xy), dy, hn::Mul(yy, dx)),
                                 hn::Mul(xx, hn::Mul(dy, dy)));
  return hn::Mul(hn::Mul(hn::Sqrt(inverse), hn::Set(d, length_squared)),
                 Bell(hn::Mul(hn::Mul(form, inverse), hn::Set(d, -kLog2E / 2))));
}

/// Scales each weight by its label over what the weights now predict there.
void ImproveWeights(ChainTable& table, size_t count, const float* weights, float* improved) {
  const Floats d;
  for (size_t i = 0; i < count; i += hn::Lanes(d)) {
    const Vector own = hn::Mul(At(table[ChainTable::kKernel] + i), At(weights + i));
    Vector predicted =
        hn::MulAdd(own, At(table[ChainTable::kNoise] + i), hn::Add(own, hn::Set(d, 1e-30F)));
    for (size_t apart = 1; apart <= kBand; ++apart) {
      const float* kernel = table[ChainTable::kKernel + apart] + i;
      predicted = hn::MulAdd(At(kernel), At(weights + i + apart), predicted);
      predicted = hn::MulAdd(At(kernel - apart), At(weights + i - apart), predicted);
    }
    const Vector scaled = hn::Mul(At(weights + i), At(table[ChainTable::kLabel] + i));
    hn::StoreU(hn::Div(scaled, predicted), d, improved + i);
  }
}

}  // namespace

void RegressChainOnTarget(std::span<const gp::Sample> samples, float length_scale,
                          std::span<gp::Bump> bumps) {
  const size_t count = samples.size();
  const float length_squared = length_scale * length_scale;
  ChainTable table(count);
  for (size_t i = 0; i < count; ++i) {
    const gp::Sample& sample = samples[i];
    table[ChainTable::kX][i] = sample.x;
    table[ChainTable::kY][i] = sample.y;
    table[ChainTable::kXx][i] = sample.spread.xx;
    table[ChainTable::kXy][i] = sample.spread.xy;
    table[ChainTable::kYy][i] = sample.spread.yy;
    table[ChainTable::kLabel][i] = table[ChainTable::kWeight][i] = sample.label;
    table[ChainTable::kNoise][i] = sample.noise;
  }
  for (size_t apart = 0; apart <= kBand; ++apart) {
    for (size_t i = 0; i < count; i += hn::Lanes(Floats())) {
      hn::StoreU(Between(table, i, i + apart, length_squared), Floats(),
                 table[ChainTable::kKernel + apart] + i);
    }
  }
  float* weights = table[ChainTable::kWeight];
  float* spare = table[ChainTable::kNextWeight];
  for (int step = 0; step < kWeightSteps; ++step) {
    ImproveWeights(table, count, weights, spare);
    std::swap(weights, spare);
  }
  for (size_t i = 0; i < count; ++i) {
    const gp::Sample& sample = samples[i];
    const float xx = length_squared + sample.spread.xx;
    const float yy = length_squared + sample.spread.yy;
    const float inverse = 1 / (xx * yy - sample.spread.xy * sample.spread.xy);
    bumps[i] = {sample.x,
                sample.y,
                weights[i] * length_squared * std::sqrt(inverse),
                -kLog2E / 2 * inverse * yy,
                kLog2E * inverse * sample.spread.xy,
                -kLog2E / 2 * inverse * xx,
                gp::kBumpReach * std::sqrt(yy)};
  }
}

void EvaluatePatchOnTarget(std::span<const gp::Bump> bumps, std::span<const uint32_t> chosen,
                           float shift_x, float shift_y, gp::Patch& patch) {
  // A narrow bump lies within half of the rows. Counting them exactly would cost more in branches.
  constexpr int kHalf = gp::kPatchSide / 2;
  for (size_t i = 0; i < gp::kPatchPoints; i += kLanes) Put(All(0), &patch[i]);
  for (const uint32_t index : chosen) {
    const gp::Bump bump = bumps[index];
    const float x = bump.x + shift_x;
    const float y = bump.y + shift_y;
    const auto add_rows = [&](int first_row) HWY_ATTR {
      float* values = &patch[static_cast<size_t>(first_row) * gp::kPatchSide];
      const float y_in_rows = y - static_cast<float>(first_row);
      for (size_t i = 0; i < gp::kPatchPoints / 2; i += kLanes) {
        const Vector dx =
            At(&gp::kPatchPlaces.column[i % std::max<size_t>(kLanes, gp::kPatchSide)]) - x;
        const Vector dy = At(&gp::kPatchPlaces.row[i]) - y_in_rows;
        const Vector exponent = bump.xx * dx * dx + (bump.xy * dx + bump.yy * dy) * dy;
        Put(At(values + i) + bump.height * Bell(exponent), values + i);
      }
    };
    const int first = static_cast<int>(std::max(y - bump.reach_y + 1, 0.0F));
    const float end = std::min(y + bump.reach_y, gp::kPatchSide - 0.5F);
    if (end < static_cast<float>(first + kHalf)) {
      add_rows(std::min(first, kHalf));
    } else {
      add_rows(0);
      add_rows(kHalf);
    }
  }
}

}  // namespace warpmap::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace warpmap {

HWY_EXPORT(RegressChainOnTarget);
HWY_EXPORT(EvaluatePatchOnTarget);

std::vector<gp::Bump> gp::RegressChain(std::span<const Sample> samples, float length_scale) {
  std::vector<Bump> bumps(samples.size());
  HWY_DYNAMIC_DISPATCH(RegressChainOnTarget)(samples, length_scale, bumps);
  return bumps;
}

void gp::EvaluatePatch(std::span<const Bump> bumps, std::span<const uint32_t> chosen, float dx,
                       float dy, Patch& patch) {
  HWY_DYNAMIC_DISPATCH(EvaluatePatchOnTarget)(bumps, chosen, dx, dy, patch);
}

}  // namespace warpmap
#endif
