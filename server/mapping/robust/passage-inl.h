// What a scan's beams did at the cells of a tile. Included once for each SIMD target.
#if defined(WARPMAP_PASSAGE_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef WARPMAP_PASSAGE_INL_H
#undef WARPMAP_PASSAGE_INL_H
#else
#define WARPMAP_PASSAGE_INL_H
#endif

#include <bit>
#include <numbers>

#include "common/support/simd_math-inl.h"
#include "server/mapping/robust/hit_marks.h"
#include "server/mapping/robust/robust_fusion.h"

HWY_BEFORE_NAMESPACE();
namespace warpmap::HWY_NAMESPACE {

// Lengths here are in details, and a doubt is a position's variance.

/// No vote reaches further to the side of a beam.
inline constexpr float kFurthestAside = 3;
/// A beam would have hit a thin obstacle if it passed within this share of its width of its middle.
/// The allowance grows with the doubt, as a poor pose cannot place the obstacle.
inline constexpr float kSureHitShare = 0.25F;
inline constexpr float kSureHitGrowth = 0.03F;
/// A beam that ends this near a thin obstacle's middle has stopped at it.
inline constexpr float kStoppedWithin = 0.5F;
/// Where the field is this strong, a hit is near enough to speak for a wall that beams graze.
inline constexpr float kSpeakingField = 0.1F;

struct alignas(64) Passage {
  CellValues range;
  CellValues doubt;
  CellValues witness;   ///< How surely a beam would have hit what the cell is known to hold.
  CellValues unseen;    ///< The gap between the beams, in a cell that is known to hold nothing.
  CellValues place;     ///< Among the entries of the fan.
  CellValues passed;    ///< That entry.
  CellSet reached = 0;  ///< The cells that the beams passed at all.
  MarkedCells marked;
};

/// 0 up to 0, and soon 1. Not at once, so that rounding cannot turn a whole vote.
HWY_INLINE Vector Step(Vector value) { return Clamped(8 * value, 0, 1); }

/// atan() from -1 to 1, to 1e-5, by Abramowitz and Stegun 1964, eq. 4.4.47.
HWY_INLINE Vector ArcTangent(Vector t) {
  const Vector s = t * t;
  return t *
         ((0.9998660F - 0.3302995F * s) + s * s * (0.1801410F + s * (0.0208351F * s - 0.0851330F)));
}

/// The value, negated where `sign` is negative.
HWY_INLINE Vector Signed(Vector value, Vector sign) {
  return hn::Xor(value, hn::And(sign, hn::SignBit(Floats())));
}

template <typename Byte>
HWY_INLINE Vector Widened(const Byte* bytes) {
  return hn::ConvertTo(Floats(),
                       hn::PromoteTo(Integers(), hn::LoadU(hn::Rebind<Byte, Floats>(), bytes)));
}

/// `place` must lie among the fan's entries.
HWY_INLINE Vector PassedAt(Vector place, const BeamFan& fan) {
  return hn::GatherIndex(Floats(), fan.passed.data(), Nearest(place - 0.5F));
}

/// Sorts a tile's marks into the wide and the thin.
HWY_INLINE void ReadMarks(const HitMarks& marks, MarkedCells& cells) {
  const hn::CappedTag<uint8_t, kTileCells> d;
  CellSet none = 0;
  for (size_t i = 0; i < kTileCells; i += hn::Lanes(d)) {
    const auto width = hn::LoadU(d, &marks.width[i]);
    none |= BitsOf(d, width == hn::Set(d, HitMarks::kNone)) << i;
    cells.wide |= BitsOf(d, width == hn::Set(d, HitMarks::kWide)) << i;
  }
  cells.thin = ~(none | cells.wide);
}

/// Finds the range, doubt and place of each cell's centre, or of the thin obstacle that it holds.
template <bool kAnyThin>
HWY_INLINE void Aim(const TileSighting& sighting, const HitMarks& marks, const FusionParams& params,
                    Passage& passage) {
  const BeamFan& fan = sighting.fan;
  const SensorPose& sensor = sighting.sensor;
  const float per_cell = params.per_cell;
  const float mark_step = params.detail / HitMarks::kStepsPerDetail;
  const auto count = static_cast<float>(fan.passed.size());
  const float per_area = per_cell * per_cell;
  // The terms of SensorPose::VarianceAt().
  const float by_position = (sensor.xx + sensor.yy) / 2 * per_area;
  const float by_yaw = sensor.yaw_yaw / 2 * per_area;
  const float by_x = sensor.y_yaw * per_area;
  const float by_y = sensor.x_yaw * per_area;
  const float middle_cos = fan.middle_cos;
  const float middle_sin = fan.middle_sin;
  constexpr float kPi = std::numbers::pi_v<float>;
  alignas(64) CellValues slopes;
  alignas(64) CellValues diagonals;
  for (size_t i = 0; i < kTileCells; i += kLanes) {
    Vector x = At(&gp::kPatchPlaces.column[i]) - sighting.origin.x;
    Vector y = At(&gp::kPatchPlaces.row[i]) - sighting.origin.y;
    if constexpr (kAnyThin) {
      x = x + mark_step * Widened(&marks.dx[i]);
      y = y + mark_step * Widened(&marks.dy[i]);
    }
    const Vector squared = x * x + y * y;
    const Vector ahead = middle_cos * x + middle_sin * y;
    const Vector left = middle_cos * y - middle_sin * x;
    // A bearing is that of its quadrant's diagonal, and the angle from there.
    const Vector slope =
        (hn::Abs(left) - hn::Abs(ahead)) / (hn::Abs(left) + hn::Abs(ahead) + 1e-20F);
    Put(Signed(slope, hn::Xor(ahead, left)), &slopes[i]);
    Put(Signed(kPi / 2 - Signed(All(kPi / 4), ahead), left), &diagonals[i]);
    Put(per_cell * hn::Sqrt(squared), &passage.range[i]);
    Put(Clamped(by_position + by_yaw * squared + by_x * x - by_y * y, 0, kHopelessVariance),
        &passage.doubt[i]);
  }
  const float per_radian = fan.entries_per_radian;
  for (size_t i = 0; i < kTileCells; i += kLanes) {
    const Vector bearing = At(&diagonals[i]) + ArcTangent(At(&slopes[i]));
    Put(Clamped(count / 2 + per_radian * bearing, 0.5F, count - 0.5F), &passage.place[i]);
  }
  for (size_t i = 0; i < kTileCells; i += kLanes)
    Put(PassedAt(At(&passage.place[i]), fan), &passage.passed[i]);
}

/// A beam that grazes a wall has not looked where the wall stands. So these cells clear only where
/// beams pass on both sides of their centres.
HWY_INLINE void DiscountGrazing(CellSet cells, const BeamFan& fan, const FusionParams& params,
                                Passage& passage) {
  const float last = static_cast<float>(fan.passed.size()) - 1.5F;
  ForVectorsWith(cells, [&](size_t i) HWY_ATTR {
    const Vector range = At(&passage.range[i]);
    const Vector across =
        All(params.shadow_margin * fan.entries_per_radian) / hn::Max(range, All(params.per_cell));
    const auto clear_at = [&](Vector place) HWY_ATTR {
      const Vector beside = PassedAt(Clamped(place, 1.5F, last), fan);
      return hn::IfThenElse(beside > All(0), Step(params.per_cell * beside - range), All(1));
    };
    const Vector witness = At(&passage.witness[i]);
    const Vector place = At(&passage.place[i]);
    Put(hn::IfThenElse(MaskOf(cells >> i),
                       witness * clear_at(place - across) * clear_at(place + across), witness),
        &passage.witness[i]);
  });
}

/// Looks up how far the beams went past each place that Aim() found.
template <bool kAnyMarks>
HWY_INLINE void Follow(const TileSighting& sighting, const HitMarks& marks,
                       const FusionParams& params, Passage& passage) {
  const BeamFan& fan = sighting.fan;
  const float step = std::abs(fan.step);
  const float blind = fan.blind * params.per_cell;
  CellSet reached = 0;
  CellSet stopped = 0;
  CellSet unspoken = 0;
  for (size_t i = 0; i < kTileCells; i += kLanes) {
    const Vector passed = At(&passage.passed[i]);
    const Vector range = At(&passage.range[i]);
    const Vector gap = step * range;
    const Vector beam = 0.5F * At(&passage.place[i]);
    const Vector aside = gap * hn::Abs(beam - hn::Round(beam));
    const Vector width = kAnyMarks ? params.centimetre * Widened(&marks.width[i]) : All(0);
    const auto is_bare = width == All(0);
    const Vector length =
        kAnyMarks ? hn::IfThenElse(is_bare, hn::Abs(passed), passed) : hn::Abs(passed);
    const Vector beyond = params.per_cell * length - range;
    const Vector open = hn::IfThenZeroElse(range < All(blind),
                                           Step(beyond) * Clamped(kFurthestAside - aside, 0, 1));
    reached |= BitsOf(Floats(), open > All(0)) << i;
    if constexpr (kAnyMarks) {
      const Vector allowance = kSureHitShare * width + kSureHitGrowth * At(&passage.doubt[i]);
      const auto would_hit = hn::Or(is_bare, hn::Or(gap <= width, aside <= allowance));
      Put(hn::IfThenElseZero(would_hit, open), &passage.witness[i]);
      Put(hn::IfThenElseZero(is_bare, gap), &passage.unseen[i]);
      if (sighting.field != nullptr) {
        stopped |= BitsOf(Floats(), hn::Abs(beyond) < All(kStoppedWithin)) << i;
        unspoken |= BitsOf(Floats(), At(&(*sighting.field)[i]) <= All(kSpeakingField)) << i;
      }
    } else {
      Put(open, &passage.witness[i]);
      Put(gap, &passage.unseen[i]);
    }
  }
  passage.reached = reached;
  if constexpr (kAnyMarks) {
    passage.marked.stopped = stopped & passage.marked.thin;
    if (sighting.field == nullptr) unspoken = ~CellSet{0};
    DiscountGrazing(reached & passage.marked.wide & unspoken, fan, params, passage);
  }
}

/// Each step has its own short loop, in which the processor overlaps many cells.
HWY_INLINE void TraceBeams(const TileSighting& sighting, const HitMarks& marks,
                           const FusionParams& params, Passage& passage) {
  ReadMarks(marks, passage.marked);
  if (passage.marked.thin != 0) {
    Aim<true>(sighting, marks, params, passage);
  } else {
    Aim<false>(sighting, marks, params, passage);
  }
  if ((passage.marked.thin | passage.marked.wide) != 0) {
    Follow<true>(sighting, marks, params, passage);
  } else {
    Follow<false>(sighting, marks, params, passage);
  }
  for (CellSet left = sighting.unproven & passage.reached; left != 0; left &= left - 1)
    passage.witness[std::countr_zero(left)] = 0;
}

}  // namespace warpmap::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
