#include "server/align/error_model.h"

#include <algorithm>

#include "common/validation.h"

namespace warpmap::align {
namespace {

Matrix3 Scaled(const Matrix3& matrix, double position, double yaw) {
  const Vector3 factors(position, position, yaw);
  return factors.asDiagonal() * matrix * factors.asDiagonal();
}

}  // namespace

Reported ReportOf(const Scan& scan) {
  if (SaysUnknown(scan.covariance)) return {.pose = scan.pose, .says_unknown = true};
  return {scan.pose, ToMatrix(scan.covariance)};
}

std::optional<Spread> StatedSpread(const Matrix3& covariance) {
  const double position = (covariance(0, 0) + covariance(1, 1)) / 2;
  if (!(position > 0 && covariance(2, 2) > 0)) return std::nullopt;
  return Spread{std::sqrt(position), std::sqrt(covariance(2, 2))};
}

double TravelOf(const Reported& from, const Reported& to) {
  return Distance(from.pose, to.pose) + std::abs(WrapAngle(to.pose.yaw - from.pose.yaw)) +
         kErrors.least_travel;
}

bool ErrorModel::bounded() const {
  if (kind == PoseErrorKind::kUnknown) return stated == Stated::kPoses;
  return kind != PoseErrorKind::kOdometry;
}

Matrix3 ErrorModel::NominalPose(const Reported& reported) const {
  if (Disowns(reported)) return Ignorance().inverse();
  const bool serves = stated == Stated::kPoses && StatedSpread(reported.covariance);
  return serves ? reported.covariance : CovarianceOf(typical);
}

Matrix3 ErrorModel::NominalDrift(const Reported& from, const Reported& to) const {
  const double travel = TravelOf(from, to);
  if (stated == Stated::kDrift) {
    // What the step added. Between keyframes it also holds the steps' own yaw errors, so it is
    // round.
    const Matrix3 added = to.covariance - Carried(from.covariance, from.pose, to.pose);
    if (const auto spread = StatedSpread(added)) return CovarianceOf(*spread);
  }
  return travel * CovarianceOf(typical);
}

Pose ErrorModel::Step(const Reported& from, const Reported& to) const {
  const Pose step = Between(from.pose, to.pose);
  return Shifted(step, -bias * Difference(step, {}));
}

Matrix3 ErrorModel::PoseCovariance(const Reported& reported) const {
  const Matrix3 covariance = Scaled(NominalPose(reported), scale.position, scale.yaw);
  // The last term keeps a huge, singular covariance invertible.
  return covariance + CovarianceOf(kErrors.best_pose) +
         Matrix3(1e-6 * covariance.diagonal().asDiagonal());
}

Matrix3 ErrorModel::StepCovariance(const Reported& from, const Reported& to) const {
  const Matrix3 least = CovarianceOf(kErrors.best_step);
  if (!bounded()) return Scaled(NominalDrift(from, to), scale.position, scale.yaw) + least;
  const Matrix3 before = PoseCovariance(from);
  const Matrix3 fresh =
      Scaled(before + PoseCovariance(to), std::sqrt(1 - kept.position), std::sqrt(1 - kept.yaw));
  // The step is seen from the first pose, whose yaw errs.
  const double swing = Distance(from.pose, to.pose) * std::sqrt(before(2, 2));
  return Turned(fresh, -from.pose.yaw) + FromDeviations(swing, 0) + least;
}

Matrix3 ErrorModel::PoseInformation(const Reported& reported, bool is_first) const {
  if (!bounded()) return Matrix3::Zero();
  const auto weight = [&](double rho) { return std::sqrt((is_first ? 1 : 1 - rho) / (1 + rho)); };
  return Scaled(PoseCovariance(reported).inverse(), weight(kept.position), weight(kept.yaw));
}

Matrix3 ErrorModel::StepInformation(const Reported& from, const Reported& to) const {
  Matrix3 information = StepCovariance(from, to).inverse();
  if (!bounded()) return information;
  const auto weight = [](double rho) { return std::sqrt(2 * rho / (1 + rho)); };
  return Scaled(information, weight(kept.position), weight(kept.yaw));
}

}  // namespace warpmap::align
