// Included once for each SIMD target, as Highway's dynamic dispatch works.
#if defined(WARPMAP_SIMD_MATH_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef WARPMAP_SIMD_MATH_INL_H
#undef WARPMAP_SIMD_MATH_INL_H
#else
#define WARPMAP_SIMD_MATH_INL_H
#endif

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace warpmap::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

inline constexpr size_t kMostLanes = 16;
using Floats = hn::CappedTag<float, kMostLanes>;
using Vector = hn::Vec<Floats>;

inline constexpr float kLog2E = 1.44269504F;

/// 2^x for x from -126 to 0, to a relative error of 4e-6.
HWY_INLINE Vector Exp2(Vector x) {
  const Floats d;
  const hn::RebindToSigned<Floats> integers;
  const auto whole = hn::NearestInt(x);
  const Vector part = hn::Sub(x, hn::ConvertTo(d, whole));
  // The Taylor series of exp(part * ln 2), for |part| <= 1/2.
  Vector power = hn::MulAdd(part, hn::Set(d, 1.3333558e-3F), hn::Set(d, 9.6181291e-3F));
  power = hn::MulAdd(power, part, hn::Set(d, 5.5504109e-2F));
  power = hn::MulAdd(power, part, hn::Set(d, 0.24022651F));
  power = hn::MulAdd(power, part, hn::Set(d, 0.69314718F));
  power = hn::MulAdd(power, part, hn::Set(d, 1.0F));
  return hn::BitCast(d, hn::Add(hn::BitCast(integers, power), hn::ShiftLeft<23>(whole)));
}

}  // namespace warpmap::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
