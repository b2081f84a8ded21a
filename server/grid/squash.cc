#include "server/grid/squash.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "server/grid/squash.cc"
#include <hwy/foreach_target.h>  // Must come before highway.h.

#include "common/support/simd_math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace warpmap::HWY_NAMESPACE {

void SquashOnTarget(std::span<const float> mean, std::span<const float> variance, float softness,
                    std::span<float> probability) {
  const Floats d;
  const Vector one = hn::Set(d, 1);
  for (size_t i = 0; i < mean.size(); i += hn::Lanes(d)) {
    const Vector m = hn::LoadU(d, &mean[i]);
    const Vector width = hn::Add(hn::LoadU(d, &variance[i]), hn::Set(d, softness));
    // Beyond 9, the tail would leave the range of floats.
    const Vector z = hn::Min(hn::Div(hn::Abs(m), hn::Sqrt(hn::Add(width, width))), hn::Set(d, 9));
    // erfc(z) / 2, by Abramowitz and Stegun 1964, eq. 7.1.26.
    const Vector t = hn::Div(one, hn::MulAdd(z, hn::Set(d, 0.3275911F), one));
    Vector tail = hn::Set(d, 1.061405429F / 2);
    for (const float term : {-1.453152027F, 1.421413741F, -0.284496736F, 0.254829592F}) {
      tail = hn::MulAdd(tail, t, hn::Set(d, term / 2));
    }
    tail = hn::Mul(hn::Mul(tail, t), Exp2(hn::Mul(hn::Mul(z, z), hn::Set(d, -kLog2E))));
    const Vector p = hn::IfThenElse(hn::Gt(m, hn::Zero(d)), hn::Sub(one, tail), tail);
    hn::StoreU(hn::IfThenElse(hn::Eq(m, hn::Zero(d)), hn::Set(d, 0.5F), p), d, &probability[i]);
  }
}

}  // namespace warpmap::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace warpmap {

HWY_EXPORT(SquashOnTarget);

void Squash(std::span<const float> mean, std::span<const float> variance, float softness,
            std::span<float> probability) {
  HWY_DYNAMIC_DISPATCH(SquashOnTarget)(mean, variance, softness, probability);
}

}  // namespace warpmap
#endif
