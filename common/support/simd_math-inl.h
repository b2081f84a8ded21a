// Included once for each SIMD target, as Highway's dynamic dispatch works.
#if defined(WARPMAP_SIMD_MATH_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef WARPMAP_SIMD_MATH_INL_H
#undef WARPMAP_SIMD_MATH_INL_H
#else
#define WARPMAP_SIMD_MATH_INL_H
#endif

#include <hwy/highway.h>

#include <bit>

HWY_BEFORE_NAMESPACE();
namespace warpmap::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

inline constexpr size_t kMostLanes = 16;
using Floats = hn::CappedTag<float, kMostLanes>;
using Integers = hn::RebindToSigned<Floats>;
using Vector = hn::Vec<Floats>;
/// The build leaves out the targets whose vectors have no fixed size, and so no operators.
inline constexpr size_t kLanes = hn::MaxLanes(Floats());

HWY_INLINE Vector All(float value) { return hn::Set(Floats(), value); }
HWY_INLINE Vector At(const float* values) { return hn::LoadU(Floats(), values); }
HWY_INLINE void Put(Vector vector, float* values) { hn::StoreU(vector, Floats(), values); }

HWY_INLINE Vector operator+(float a, Vector b) { return All(a) + b; }
HWY_INLINE Vector operator+(Vector a, float b) { return a + All(b); }
HWY_INLINE Vector operator-(float a, Vector b) { return All(a) - b; }
HWY_INLINE Vector operator-(Vector a, float b) { return a - All(b); }
HWY_INLINE Vector operator*(float a, Vector b) { return All(a) * b; }

HWY_INLINE Vector Clamped(Vector value, float low, float high) {
  return hn::Min(hn::Max(value, All(low)), All(high));
}

/// From this on, floats are whole numbers, and count up as their bits do.
inline constexpr float kWholeFloats = 0x1.8p23F;

/// Rounds values of under 4 million. Highway's conversions spend most of their time on larger ones.
HWY_INLINE hn::Vec<Integers> Nearest(Vector value) {
  return hn::BitCast(Integers(), value + kWholeFloats) - hn::BitCast(Integers(), All(kWholeFloats));
}

/// One bit for each lane.
template <typename Tag>
HWY_INLINE uint64_t BitsOf(Tag d, hn::Mask<Tag> mask) {
  uint64_t bits = 0;
  hn::StoreMaskBits(d, mask, reinterpret_cast<uint8_t*>(&bits));
  return bits;
}

/// The reverse, of the lowest bits.
HWY_INLINE hn::Mask<Floats> MaskOf(uint64_t bits) {
  return hn::LoadMaskBits(Floats(), reinterpret_cast<const uint8_t*>(&bits));
}

/// Of 64 values, calls `visit` with the place of each vector that has one of `bits`.
template <typename Visit>
HWY_INLINE void ForVectorsWith(uint64_t bits, const Visit& visit) {
  constexpr uint64_t kOneVector = (uint64_t{1} << kLanes) - 1;
  for (size_t shift = 1; shift < kLanes; shift *= 2) bits |= bits >> shift;
  for (bits &= UINT64_MAX / kOneVector; bits != 0; bits &= bits - 1) visit(std::countr_zero(bits));
}

inline constexpr float kLog2E = 1.44269504F;

/// 2^x for x from -126 to 0, to a relative error of 4e-6, or with `kRough` of 1e-4.
template <bool kRough = false>
HWY_INLINE Vector Exp2(Vector x) {
  const Vector shifted = x + kWholeFloats;
  const Vector part = x - (shifted - kWholeFloats);
  // For |part| <= 1/2: a minimax fit, or the Taylor series of exp(part * ln 2).
  Vector power = kRough ? 0.0551717F * part + 0.2426111F : 1.3333558e-3F * part + 9.6181291e-3F;
  if constexpr (kRough) {
    power = (power * part + 0.6932610F) * part + 0.9999281F;
  } else {
    power = (((power * part + 5.5504109e-2F) * part + 0.24022651F) * part + 0.69314718F) * part + 1;
  }
  const auto exponent = hn::ShiftLeft<23>(hn::BitCast(Integers(), shifted));
  return hn::BitCast(Floats(), hn::BitCast(Integers(), power) + exponent);
}

}  // namespace warpmap::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
