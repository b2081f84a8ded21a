#include "server/align/diagnosis.h"

#include <algorithm>
#include <complex>
#include <vector>

namespace warpmap::align {
namespace {

using Stated = ErrorModel::Stated;

double Quantile(std::vector<double> values, double share) {
  if (values.empty()) return 0;
  const auto at =
      values.begin() + static_cast<ptrdiff_t>(share * static_cast<double>(values.size()));
  std::ranges::nth_element(values, at);
  return *at;
}

/// Estimates a spread from errors that each have a nominal one. A fifth may be wild.
class SpreadEstimate {
 public:
  void Add(const Vector3& error, const Matrix3& nominal) {
    positions_.push_back(error.head<2>().norm() / std::sqrt((nominal(0, 0) + nominal(1, 1)) / 2));
    yaws_.push_back(std::abs(error.z()) / std::sqrt(nominal(2, 2)));
  }

  /// For an error that was measured with some noise, whose share Scale() then leaves out.
  void Add(const Vector3& error, const Matrix3& nominal, const Matrix3& noise) {
    Add(error, nominal);
    position_noises_.push_back((noise(0, 0) + noise(1, 1)) / (nominal(0, 0) + nominal(1, 1)));
    yaw_noises_.push_back(noise(2, 2) / nominal(2, 2));
  }

  size_t count() const { return yaws_.size(); }

  /// The divisors are these quantiles of a Rayleigh and of a half-normal distribution.
  Spread Scale() const {
    return {LessNoise(Quantile(positions_, 0.8) / 1.794, position_noises_),
            LessNoise(Quantile(yaws_, 0.8) / 1.282, yaw_noises_)};
  }

 private:
  static double LessNoise(double scale, const std::vector<double>& noises) {
    return std::sqrt(std::max(Square(scale) - Quantile(noises, 0.5), 0.0));
  }

  std::vector<double> positions_;
  std::vector<double> yaws_;
  std::vector<double> position_noises_;
  std::vector<double> yaw_noises_;
};

Stated WhatIsStated(std::span<const Observation> observations) {
  size_t stating = 0;
  size_t rising = 0;
  size_t falling = 0;
  for (size_t i = 0; i < observations.size(); ++i) {
    const Matrix3& covariance = observations[i].reported.covariance;
    if (StatedSpread(covariance)) ++stating;
    if (i == 0) continue;
    const double growth = covariance(2, 2) - observations[i - 1].reported.covariance(2, 2);
    if (growth > 0) ++rising;
    if (growth < 0) ++falling;
  }
  if (2 * stating < observations.size()) return Stated::kNothing;
  const bool grows =
      2 * rising > observations.size() && kErrors.falls_one_in * falling < observations.size();
  return grows ? Stated::kDrift : Stated::kPoses;
}

/// The median of what is stated, for a pose or for a metre's travel.
Spread TypicalStated(std::span<const Observation> observations, Stated stated) {
  std::vector<double> positions;
  std::vector<double> yaws;
  for (size_t i = stated == Stated::kDrift ? 1 : 0; i < observations.size(); ++i) {
    const Reported& now = observations[i].reported;
    Matrix3 covariance = now.covariance;
    if (stated == Stated::kDrift) {
      const Reported& before = observations[i - 1].reported;
      covariance -= Carried(before.covariance, before.pose, now.pose);
      covariance /= TravelOf(before, now);
    }
    if (const auto spread = StatedSpread(covariance)) {
      positions.push_back(spread->position);
      yaws.push_back(spread->yaw);
    }
  }
  if (yaws.empty()) return kErrors.unknown_drift;
  return {Quantile(positions, 0.5), Quantile(yaws, 0.5)};
}

/// Reported less solved poses, without the rigid motion that they all share.
std::vector<Vector3> ResidualsOf(std::span<const Observation> observations) {
  using Complex = std::complex<double>;
  const auto place = [](const Pose& pose) { return Complex(pose.x, pose.y); };
  const auto count = static_cast<double>(observations.size());
  Complex reported_mean;
  Complex solved_mean;
  Complex heading;
  for (const Observation& o : observations) {
    reported_mean += place(o.reported.pose) / count;
    solved_mean += place(o.solved) / count;
    heading += std::polar(1.0, o.reported.pose.yaw - o.solved.yaw);
  }
  Complex turn = Square(kErrors.yaw_arm) * heading;
  for (const Observation& o : observations) {
    turn += (place(o.reported.pose) - reported_mean) * std::conj(place(o.solved) - solved_mean);
  }
  std::vector<Vector3> residuals;
  for (const Observation& o : observations) {
    const Complex off = place(o.reported.pose) - reported_mean -
                        (place(o.solved) - solved_mean) * std::polar(1.0, std::arg(turn));
    residuals.emplace_back(off.real(), off.imag(),
                           WrapAngle(o.reported.pose.yaw - o.solved.yaw - std::arg(turn)));
  }
  return residuals;
}

Vector3 StepResidual(const Observation& from, const Observation& to) {
  return Difference(Between(from.reported.pose, to.reported.pose), Between(from.solved, to.solved));
}

/// A regression of the steps' errors on the steps, which weighs the wild ones down.
Matrix3 BiasOf(std::span<const Observation> observations) {
  Matrix3 steps = kErrors.unbiased_travel * Matrix3::Identity();
  Matrix3 errors = Matrix3::Zero();
  Matrix3 scatter = Matrix3::Zero();
  for (size_t i = 1; i < observations.size(); ++i) {
    if (!observations[i].step) continue;
    const Observation& before = observations[i - 1];
    const Pose reported = Between(before.reported.pose, observations[i].reported.pose);
    const Vector3 step = Difference(reported, {});
    const Vector3 error = Difference(reported, observations[i].step->pose);
    // Against the matched step, as the reported one's own noise would pass for a bias.
    const Vector3 along = step - error;
    const double weight = 1 / (1 + Square(error.squaredNorm() / Square(kErrors.wild_step)));
    steps += weight * step * along.transpose();
    errors += weight * error * along.transpose();
    scatter += (weight * error * along.transpose()).cwiseAbs2();
  }
  errors =
      (errors.cwiseAbs2().array() > kErrors.bias_chi_square * scatter.array()).select(errors, 0);
  return errors * steps.inverse();
}

/// A model of each family with the scale 1, shaped by what is stated where that suits the family.
ErrorModel NominalModel(std::span<const Observation> observations, Stated stated, bool bounded) {
  ErrorModel model;
  model.kind = bounded ? PoseErrorKind::kWander : PoseErrorKind::kOdometry;
  model.typical = bounded ? kErrors.unknown_pose : kErrors.unknown_drift;
  if (stated == (bounded ? Stated::kPoses : Stated::kDrift)) {
    model.stated = stated;
    model.typical = TypicalStated(observations, stated);
  }
  return model;
}

/// The errors as multiples of the nominal ones, measured over three distances in time.
struct Measured {
  size_t steps = 0;
  Spread drift;                   ///< Of steps, if they are odometry's.
  Spread unbiased;                ///< The same, without their bias.
  Spread step;                    ///< Of poses, if steps were all that errs.
  Spread overall;                 ///< Of poses. It includes any bend that the solved poses have.
  double revisit_lag = 0;         ///< In keyframes, the median.
  std::optional<Spread> revisit;  ///< Of poses, from places seen twice.
  /// As `step`, by the matches alone. Solved poses lean on the reports, and so can hide their
  /// errors.
  Spread matched_step;
};

Measured Measure(std::span<const Observation> observations, const ErrorModel& bounded,
                 const ErrorModel& drifting) {
  const std::vector<Vector3> residuals = ResidualsOf(observations);
  SpreadEstimate drift;
  SpreadEstimate unbiased;
  SpreadEstimate step;
  SpreadEstimate matched_step;
  SpreadEstimate overall;
  SpreadEstimate revisit;
  std::vector<double> lags;
  for (size_t i = 1; i < observations.size(); ++i) {
    const Observation& now = observations[i];
    if (!now.step) continue;
    const Observation& before = observations[i - 1];
    if (bounded.Disowns(before.reported) || bounded.Disowns(now.reported)) continue;
    const Matrix3 nominal = bounded.NominalPose(now.reported);
    const Vector3 residual = StepResidual(before, now);
    const Matrix3 nominal_drift = drifting.NominalDrift(before.reported, now.reported);
    // The solved step leans towards the reported one, and the matched step has its own noise. The
    // two misses' product estimates the reported step's variance.
    const Pose solved = Between(before.solved, now.solved);
    const auto miss = [&](const Pose& step) -> Vector3 {
      return Difference(step, solved)
          .cwiseProduct(Difference(step, now.step->pose))
          .cwiseMax(0)
          .cwiseSqrt();
    };
    const Pose reported = Between(before.reported.pose, now.reported.pose);
    drift.Add(miss(reported), nominal_drift);
    unbiased.Add(miss(drifting.Step(before.reported, now.reported)), nominal_drift);
    const Matrix3 nominal_step = nominal + bounded.NominalPose(before.reported);
    step.Add(residual, nominal_step);
    matched_step.Add(Difference(reported, now.step->pose), nominal_step,
                     now.step->information.inverse());
    overall.Add(residuals[i], nominal);
    if (now.revisits && !bounded.Disowns(observations[*now.revisits].reported)) {
      lags.push_back(static_cast<double>(i - *now.revisits));
      revisit.Add(residuals[i] - residuals[*now.revisits],
                  nominal + bounded.NominalPose(observations[*now.revisits].reported));
    }
  }
  Measured measured{step.count(), drift.Scale(),   unbiased.Scale(),
                    step.Scale(), overall.Scale(), Quantile(lags, 0.5)};
  measured.matched_step = matched_step.Scale();
  if (revisit.count() >= kErrors.least_revisits) measured.revisit = revisit.Scale();
  return measured;
}

bool Drifts(const Measured& measured, const ErrorModel& bounded) {
  const Spread& overall = measured.overall;
  const double stray = std::sqrt(static_cast<double>(measured.steps) / kErrors.stray_steps);
  const auto strays = [&](double Spread::*part) {
    return overall.*part > stray * measured.step.*part &&
           overall.*part * bounded.typical.*part > kErrors.least_drift.*part;
  };
  const bool closes_loops =
      measured.revisit &&
      measured.revisit->position <
          kErrors.loop_closing_share *
              std::min(overall.position, std::sqrt(measured.revisit_lag) * measured.step.position);
  const bool as_stated =
      bounded.stated == Stated::kPoses && overall.position < kErrors.about_as_stated;
  return (strays(&Spread::position) || strays(&Spread::yaw)) && !closes_loops && !as_stated;
}

/// Sets the scale and the correlation of one part of a bounded error. Gives the scale as measured.
double SizeBounded(const Measured& measured, double Spread::*part, ErrorModel& model) {
  const double step = std::max(
      {measured.step.*part, kErrors.matched_step_share * measured.matched_step.*part, 1e-9});
  double found = measured.overall.*part;
  if (measured.revisit) found = std::min(found, *measured.revisit.*part);
  found = std::max(found, step);
  double& scale = model.scale.*part = found;
  if (model.kind == PoseErrorKind::kJitter) return found;

  // A short run shows only a part of a slow wander.
  if (model.stated == Stated::kPoses && found > kErrors.near_stated_share)
    scale = std::max(found, 1.0);
  const double independent = static_cast<double>(measured.steps) * Square(step / found) / 2;
  scale *= 1 + std::min(kErrors.short_run_samples / independent, kErrors.most_short_run_growth);
  model.kept.*part = std::min(1 - Square(step / scale), kErrors.most_kept);
  return found;
}

}  // namespace

Diagnosis Diagnose(std::span<const Observation> observations, const SourceError& declared) {
  if (declared.kind == PoseErrorKind::kPinned) return {{.kind = declared.kind}, declared};
  const Stated stated = WhatIsStated(observations);
  const ErrorModel bounded = NominalModel(observations, stated, true);
  ErrorModel drifting = NominalModel(observations, stated, false);
  drifting.bias = BiasOf(observations);
  const Measured measured = Measure(observations, bounded, drifting);
  const bool measurable = measured.steps >= kErrors.least_steps;

  PoseErrorKind kind = declared.kind;
  if (kind == PoseErrorKind::kUnknown && stated == Stated::kDrift) kind = PoseErrorKind::kOdometry;
  if (kind == PoseErrorKind::kUnknown && measurable) {
    const bool independent =
        measured.step.position > kErrors.jitter_step_share * measured.overall.position;
    kind = independent                 ? PoseErrorKind::kJitter
           : Drifts(measured, bounded) ? PoseErrorKind::kOdometry
                                       : PoseErrorKind::kWander;
  }
  const bool drifts = kind == PoseErrorKind::kOdometry ||
                      (kind == PoseErrorKind::kUnknown && stated == Stated::kNothing);
  ErrorModel model = drifts ? drifting : bounded;
  model.kind = kind;

  Spread found = model.scale;
  if (measurable && drifts) {
    found = measured.drift;
    model.scale = measured.unbiased;
    // Real wheels err alike over many steps, so single steps understate their drift.
    if (model.stated == Stated::kNothing)
      model.scale.position =
          std::max(model.scale.position, kErrors.least_unstated_drift / model.typical.position);
  } else if (measurable) {
    found = {SizeBounded(measured, &Spread::position, model),
             SizeBounded(measured, &Spread::yaw, model)};
  } else if (!drifts && kind != PoseErrorKind::kJitter) {
    model.kept =
        kind == PoseErrorKind::kWander ? kErrors.unmeasured_wander_kept : kErrors.unmeasured_kept;
  }
  if (measurable) {
    // Few samples may by chance all be small.
    const double caution = 1 + kErrors.caution_steps / static_cast<double>(measured.steps);
    model.scale = {model.scale.position * caution, model.scale.yaw * caution};
  }

  Diagnosis diagnosis{model, declared};
  diagnosis.found.kind = kind;
  const Spread finest = drifts ? kErrors.finest_drift : kErrors.finest_pose;
  if (measurable && model.stated != Stated::kNothing) {
    // A stated error that is too fine to see is not thereby wrong.
    const double least = finest.position / model.typical.position;
    diagnosis.found_over_stated = found.position > least ? found.position : std::min(least, 1.0);
  }
  const auto settle = [&](double& deviation, double Spread::*part) {
    if (deviation > 0) {
      diagnosis.model.scale.*part = deviation / model.typical.*part;
    } else if (measurable) {
      deviation = std::max(found.*part * model.typical.*part, finest.*part);
    }
  };
  settle(diagnosis.found.position_deviation, &Spread::position);
  settle(diagnosis.found.yaw_deviation, &Spread::yaw);
  return diagnosis;
}

}  // namespace warpmap::align
