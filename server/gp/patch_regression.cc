#include "server/gp/patch_regression.h"

#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "server/gp/patch_regression.cc"
#include <hwy/foreach_target.h>  // Must come before highway.h.

#include "common/support/simd_math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace warpmap::HWY_NAMESPACE {
namespace {

/// Room for every sample, the labels' row, and a whole vector beyond.
constexpr size_t kPadded = gp::kMaxPatchSamples + kMostLanes;
/// In powers of 2. Keeps products of kernel values clear of subnormal floats, which are slow.
constexpr float kLeastExponent = -23;

struct alignas(64) Column {
  std::array<float, kPadded> values;

  Vector Load(size_t i) const { return hn::Load(Floats(), &values[i]); }
  void Store(Vector v, size_t i) { hn::Store(v, Floats(), &values[i]); }
  Vector Broadcast(size_t i) const { return hn::Set(Floats(), values[i]); }
};

/// The samples, a field to a column, with zeros up to a whole vector past the last.
struct SampleColumns {
  explicit SampleColumns(std::span<const gp::Sample> samples) {
    const size_t tail = samples.size() & ~(hn::Lanes(Floats()) - 1);
    for (Column* column : {&x, &y, &xx, &xy, &yy}) column->Store(hn::Zero(Floats()), tail);
    for (size_t i = 0; i < samples.size(); ++i) {
      x.values[i] = samples[i].x;
      y.values[i] = samples[i].y;
      xx.values[i] = samples[i].spread.xx;
      xy.values[i] = samples[i].spread.xy;
      yy.values[i] = samples[i].spread.yy;
      blurred |= samples[i].spread.Mean() > 0;
    }
  }

  Column x, y, xx, xy, yy;
  bool blurred = false;
};

HWY_INLINE Vector Bell(Vector exponent) {
  return Exp2(hn::Max(exponent, hn::Set(Floats(), kLeastExponent)));
}

/// The expected kernel between sample `j` and a vector of samples from `i` on.
HWY_INLINE Vector Between(const SampleColumns& s, size_t i, size_t j, float length_squared) {
  const Floats d;
  const Vector dx = hn::Sub(s.x.Load(i), s.x.Broadcast(j));
  const Vector dy = hn::Sub(s.y.Load(i), s.y.Broadcast(j));
  if (!s.blurred) {
    return Bell(
        hn::Mul(hn::MulAdd(dx, dx, hn::Mul(dy, dy)), hn::Set(d, -kLog2E / 2 / length_squared)));
  }
  const Vector xx = hn::Add(s.xx.Load(i), hn::Set(d, s.xx.values[j] + length_squared));
  const Vector yy = hn::Add(s.yy.Load(i), hn::Set(d, s.yy.values[j] + length_squared));
  const Vector xy = hn::Add(s.xy.Load(i), s.xy.Broadcast(j));
  const Vector inverse = hn::Div(hn::Set(d, 1), hn::NegMulAdd(xy, xy, hn::Mul(xx, yy)));
  const Vector form = hn::MulAdd(dx, hn::NegMulAdd(hn::Add(xy, xy), dy, hn::Mul(yy, dx)),
                                 hn::Mul(xx, hn::Mul(dy, dy)));
  return hn::Mul(hn::Mul(hn::Sqrt(inverse), hn::Set(d, length_squared)),
                 Bell(hn::Mul(hn::Mul(form, inverse), hn::Set(d, -kLog2E / 2))));
}

/// K = L D L^T. The labels ride along as one more row, which solves L z = labels for nothing.
struct Factorisation {
  Factorisation(std::span<const gp::Sample> samples, const SampleColumns& columns,
                float length_squared) {
    const Floats d;
    const size_t lanes = hn::Lanes(d);
    const size_t count = samples.size();
    // The whole matrix first: its entries do not wait for each other, as the columns below do.
    for (size_t j = 0; j < count; ++j) {
      for (size_t i = j & ~(lanes - 1); i <= count; i += lanes) {
        const Vector row = hn::Iota(d, static_cast<float>(i));
        Vector entry = Between(columns, i, j, length_squared);
        entry = hn::IfThenElse(hn::Eq(row, hn::Set(d, static_cast<float>(j))),
                               hn::Set(d, 1 + samples[j].noise), entry);
        entry = hn::IfThenElse(hn::Eq(row, hn::Set(d, static_cast<float>(count))),
                               hn::Set(d, samples[j].label), entry);
        // Rows above the diagonal are never read, but must not grow without bound either.
        scaled[j].Store(hn::IfThenZeroElse(hn::Lt(row, hn::Set(d, static_cast<float>(j))), entry),
                        i);
      }
    }
    for (size_t j = 0; j < count; ++j) {
      for (size_t k = 0; k < j; ++k) lower[j][k] = scaled[k].values[j] * inverse_pivot[k];
      for (size_t i = j & ~(lanes - 1); i <= count; i += lanes) {
        Vector entry = scaled[j].Load(i);
        for (size_t k = 0; k < j; ++k) {
          entry = hn::NegMulAdd(hn::Set(d, lower[j][k]), scaled[k].Load(i), entry);
        }
        scaled[j].Store(entry, i);
      }
      inverse_pivot[j] = 1 / scaled[j].values[j];
    }
  }

  std::array<Column, gp::kMaxPatchSamples> scaled;  ///< L D by columns, with z in the last row.
  std::array<std::array<float, gp::kMaxPatchSamples>, gp::kMaxPatchSamples> lower;  ///< L by rows.
  std::array<float, gp::kMaxPatchSamples> inverse_pivot;
};

struct alignas(64) Patch {
  gp::PatchValues values;

  Vector Load(size_t i) const { return hn::Load(Floats(), &values[i]); }
  void Store(Vector v, size_t i) { hn::Store(v, Floats(), &values[i]); }
};

constexpr Patch Coordinates(bool rows) {
  Patch patch{};
  for (size_t i = 0; i < gp::kPatchPoints; ++i) {
    patch.values[i] = static_cast<float>(rows ? i / gp::kPatchSide : i % gp::kPatchSide);
  }
  return patch;
}
constexpr Patch kColumnOf = Coordinates(false);
constexpr Patch kRowOf = Coordinates(true);

/// One sample's expected kernel with every point of the patch.
void CrossCovariance(const gp::Sample& sample, float length_squared, Patch& out) {
  const Floats d;
  const float xx = length_squared + sample.spread.xx;
  const float yy = length_squared + sample.spread.yy;
  const float inverse = 1 / (xx * yy - sample.spread.xy * sample.spread.xy);
  const Vector height = hn::Set(d, length_squared * std::sqrt(inverse));
  const Vector by_xx = hn::Set(d, -kLog2E / 2 * inverse * yy);
  const Vector by_xy = hn::Set(d, kLog2E * inverse * sample.spread.xy);
  const Vector by_yy = hn::Set(d, -kLog2E / 2 * inverse * xx);
  for (size_t i = 0; i < gp::kPatchPoints; i += hn::Lanes(d)) {
    const Vector dx = hn::Sub(kColumnOf.Load(i), hn::Set(d, sample.x));
    const Vector dy = hn::Sub(kRowOf.Load(i), hn::Set(d, sample.y));
    const Vector exponent =
        hn::MulAdd(dx, hn::MulAdd(by_xx, dx, hn::Mul(by_xy, dy)), hn::Mul(by_yy, hn::Mul(dy, dy)));
    out.Store(hn::Mul(height, Bell(exponent)), i);
  }
}

}  // namespace

void RegressPatchOnTarget(std::span<const gp::Sample> samples, float length_scale,
                          gp::PatchPosterior& posterior) {
  const Floats d;
  const size_t lanes = hn::Lanes(d);
  const size_t count = samples.size();
  const float length_squared = length_scale * length_scale;
  const Factorisation factors(samples, SampleColumns(samples), length_squared);
  std::array<Patch, gp::kMaxPatchSamples> rows;
  for (size_t i = 0; i < count; ++i) CrossCovariance(samples[i], length_squared, rows[i]);

  // Forward substitution, on four vectors of points at a time so that the multipliers stay busy.
  for (size_t at = 0; at < gp::kPatchPoints; at += 4 * lanes) {
    for (size_t i = 1; i < count; ++i) {
      Vector a = rows[i].Load(at);
      Vector b = rows[i].Load(at + lanes);
      Vector c = rows[i].Load(at + 2 * lanes);
      Vector e = rows[i].Load(at + 3 * lanes);
      for (size_t k = 0; k < i; ++k) {
        const Vector factor = hn::Set(d, factors.lower[i][k]);
        a = hn::NegMulAdd(factor, rows[k].Load(at), a);
        b = hn::NegMulAdd(factor, rows[k].Load(at + lanes), b);
        c = hn::NegMulAdd(factor, rows[k].Load(at + 2 * lanes), c);
        e = hn::NegMulAdd(factor, rows[k].Load(at + 3 * lanes), e);
      }
      rows[i].Store(a, at);
      rows[i].Store(b, at + lanes);
      rows[i].Store(c, at + 2 * lanes);
      rows[i].Store(e, at + 3 * lanes);
    }
  }
  for (size_t at = 0; at < gp::kPatchPoints; at += lanes) {
    Vector mean = hn::Zero(d);
    Vector explained = hn::Zero(d);
    for (size_t i = 0; i < count; ++i) {
      const Vector weighted = hn::Mul(rows[i].Load(at), hn::Set(d, factors.inverse_pivot[i]));
      mean = hn::MulAdd(weighted, factors.scaled[i].Broadcast(count), mean);
      explained = hn::MulAdd(weighted, rows[i].Load(at), explained);
    }
    hn::StoreU(mean, d, &posterior.mean[at]);
    hn::StoreU(explained, d, &posterior.explained[at]);
  }
}

}  // namespace warpmap::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace warpmap {

HWY_EXPORT(RegressPatchOnTarget);

gp::PatchPosterior gp::RegressPatch(std::span<const Sample> samples, float length_scale) {
  PatchPosterior posterior;
  HWY_DYNAMIC_DISPATCH(RegressPatchOnTarget)(samples, length_scale, posterior);
  return posterior;
}

}  // namespace warpmap
#endif
