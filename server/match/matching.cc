#include "server/match/matching.h"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

namespace warpmap::match {
namespace {

/// Surfels agree to about 1.2 cm, but neighbours share their errors, so six count as one.
constexpr double kSurfelInformation = 1 / (6 * 0.012 * 0.012);
/// However many surfels match, the sensor's own faults remain.
constexpr Spread kBestMatch = {0.012, 0.0007};
/// Noisy normals seem to resist any motion by about this share of what fixed points would.
constexpr double kNormalNoise = 0.006;
constexpr double kNearRange = 9;
constexpr double kLeastSurfels = 6;
constexpr size_t kMostCompared = 400;
constexpr float kLeastHorizon = 0.3F;

size_t StrideFor(const Outline& outline) {
  return std::max<size_t>(1, (outline.surfels().size() + kMostCompared - 1) / kMostCompared);
}

/// Two surfels' distance along their mean normal, which is 0 on an arc as well as on a line.
struct Gap {
  Gap(const Surfel& moving, const Surfel& target) {
    normal = Eigen::Vector2f(moving.normal_x + target.normal_x, moving.normal_y + target.normal_y)
                 .normalized();
    size = normal.x() * (moving.x - target.x) + normal.y() * (moving.y - target.y);
  }

  Eigen::Vector2f normal;
  double size;
};

}  // namespace

Belief Constrain(const Outline& target, const Outline& moving, const Pose& pose, double tolerance,
                 double redundancy) {
  const Placement place(pose);
  const float horizon = std::max(kLeastHorizon, static_cast<float>(2.5 * tolerance));
  Matrix3 stiffness = Matrix3::Zero();
  Vector3 gradient = Vector3::Zero();
  Eigen::Vector4d moments = Eigen::Vector4d::Zero();  // Of the arms: 1, x, y and length squared.
  const std::span<const Surfel> surfels = moving.surfels();
  for (size_t i = 0, stride = StrideFor(moving); i < surfels.size(); i += stride) {
    const Surfel surfel = place(surfels[i]);
    const Surfel* other = target.Counterpart(surfel, horizon);
    if (other == nullptr) continue;
    const Gap gap(surfel, *other);
    double weight = 1 / Square(1 + Square(gap.size / tolerance));  // Geman-McClure.
    if (surfel.is_sparse || other->is_sparse) weight *= 1 - redundancy;
    const double ranges =
        Square(surfels[i].x) + Square(surfels[i].y) + Square(other->x) + Square(other->y);
    weight /= 1 + redundancy * ranges / Square(kNearRange);
    const double x = surfel.x - pose.x;
    const double y = surfel.y - pose.y;
    const Vector3 slope(gap.normal.x(), gap.normal.y(), gap.normal.y() * x - gap.normal.x() * y);
    stiffness.noalias() += weight * slope * slope.transpose();
    gradient += weight * gap.size * slope;
    moments += weight * Eigen::Vector4d(1, x, y, x * x + y * y);
  }
  if (moments[0] < kLeastSurfels) return {pose};

  // In the basis where fixed points would resist every motion alike, drop the feeble directions.
  Matrix3 if_fixed;
  if_fixed << moments[0], 0, -moments[2], 0, moments[0], moments[1], -moments[2], moments[1],
      moments[3] + 0.01 * moments[0];
  const Matrix3 root = if_fixed.llt().matrixL();
  const Matrix3 whiten = root.inverse();
  Eigen::SelfAdjointEigenSolver<Matrix3> directions;
  directions.computeDirect(whiten * stiffness * whiten.transpose());
  Belief belief;
  Vector3 move = Vector3::Zero();
  for (Eigen::Index i = 0; i < 3; ++i) {
    const double resistance = directions.eigenvalues()[i];
    if (resistance <= kNormalNoise) continue;
    const Vector3 motion = whiten.transpose() * directions.eigenvectors().col(i);
    const Vector3 force = root * directions.eigenvectors().col(i);
    move -= motion * motion.dot(gradient) / resistance;
    belief.information +=
        kSurfelInformation * (resistance - kNormalNoise) * force * force.transpose();
  }
  belief.information = Softened(belief.information, kBestMatch);
  belief.pose = Shifted(pose, move);
  return belief;
}

Belief Fit(const Outline& target, const Outline& moving, const Pose& start, const Belief& prior,
           double tolerance) {
  constexpr int kMostSteps = 12;
  Belief fit{start};
  for (int step = 0; step < kMostSteps; ++step) {
    const Belief said = Constrain(target, moving, fit.pose, tolerance);
    const Vector3 to_prior = Difference(prior.pose, fit.pose);
    // A prior that is far off, as after a slip, lets go.
    const Matrix3 pull = prior.information / (1 + to_prior.dot(prior.information * to_prior) / 9);
    const Vector3 move = (said.information + pull + 1e-6 * Ignorance()).inverse() *
                         (said.information * Difference(said.pose, fit.pose) + pull * to_prior);
    fit = {Shifted(fit.pose, move), said.information};
    const double moved = move.head<2>().norm() + 4 * std::abs(move.z());
    if (tolerance <= kFinestTolerance && moved < 0.004) break;
    if (moved < tolerance / 2) tolerance = std::max(kFinestTolerance, tolerance / 2);
  }
  return fit;
}

Agreement Compare(const Outline& target, const Outline& moving, const Pose& pose) {
  constexpr double kMatchedWithin = 0.12;
  Agreement agreement;
  const Placement place(pose);
  const size_t stride = StrideFor(moving);
  for (size_t i = 0; i < moving.surfels().size(); i += stride) {
    const Surfel surfel = place(moving.surfels()[i]);
    const Surfel* other = target.Counterpart(surfel, kLeastHorizon);
    const double fit = other == nullptr ? 0 : 1 - Square(Gap(surfel, *other).size / kMatchedWithin);
    agreement.total += 1;
    if (fit > 0) {
      agreement.matched += fit;
    } else if (target.SeesThrough(surfel, moving)) {
      agreement.intruding += 1;
    }
  }
  const Placement back(Between(pose, {}));
  for (size_t i = 0; i < target.surfels().size(); i += stride) {
    const Surfel surfel = back(target.surfels()[i]);
    if (moving.SeesThrough(surfel, target) && moving.Counterpart(surfel, 0.15F) == nullptr) {
      agreement.seen_through += 1;
    }
  }
  // Far away, a target made of many scans has many more surfels on a wall than one scan has.
  const double density = static_cast<double>(target.surfels().size()) /
                         static_cast<double>(std::max<size_t>(1, moving.surfels().size()));
  agreement.seen_through /= std::sqrt(std::max(1.0, density));
  return agreement;
}

}  // namespace warpmap::match
