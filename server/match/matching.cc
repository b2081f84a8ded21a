#include "server/match/matching.h"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

namespace warpmap::match {
namespace {

constexpr double kSurfelInformation =
    1 / (kFit.surfels_sharing_an_error * kFit.surfel_deviation * kFit.surfel_deviation);

size_t StrideFor(const Outline& outline) {
  return std::max<size_t>(1,
                          (outline.surfels().size() + kFit.most_compared - 1) / kFit.most_compared);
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

Belief SurfaceGaps::Solve(const Pose& pose, double information, const Spread& best) const {
  if (moments_[0] < kFit.least_surfels) return {pose};

  // In the basis where fixed points would resist every motion alike, drop the feeble directions.
  Matrix3 if_fixed;
  if_fixed << moments_[0], 0, -moments_[2], 0, moments_[0], moments_[1], -moments_[2], moments_[1],
      moments_[3] + 0.01 * moments_[0];
  const Matrix3 root = if_fixed.llt().matrixL();
  const Matrix3 whiten = root.inverse();
  Eigen::SelfAdjointEigenSolver<Matrix3> directions;
  directions.computeDirect(whiten * stiffness_ * whiten.transpose());
  Belief belief;
  Vector3 move = Vector3::Zero();
  for (Eigen::Index i = 0; i < 3; ++i) {
    const double resistance = directions.eigenvalues()[i];
    if (resistance <= kFit.normal_noise) continue;
    const Vector3 motion = whiten.transpose() * directions.eigenvectors().col(i);
    const Vector3 force = root * directions.eigenvectors().col(i);
    move -= motion * motion.dot(gradient_) / resistance;
    belief.information +=
        information * (resistance - kFit.normal_noise) * force * force.transpose();
  }
  belief.information = Softened(belief.information, best);
  belief.pose = Shifted(pose, move);
  return belief;
}

Belief Constrain(const Outline& target, const Outline& moving, const Pose& pose, double tolerance) {
  const Placement place(pose);
  const float horizon =
      std::max(kFit.least_horizon, static_cast<float>(kFit.horizon_in_tolerances * tolerance));
  SurfaceGaps gaps;
  const std::span<const Surfel> surfels = moving.surfels();
  for (size_t i = 0, stride = StrideFor(moving); i < surfels.size(); i += stride) {
    const Surfel surfel = place(surfels[i]);
    const Surfel* other = target.Counterpart(surfel, horizon);
    if (other == nullptr) continue;
    const Gap gap(surfel, *other);
    const bool is_coarse = surfel.is_from_cells || other->is_from_cells;
    const double scale = is_coarse ? std::max(tolerance, kFit.cells_tolerance) : tolerance;
    double weight = 1 / Square(1 + Square(gap.size / scale));  // Geman-McClure.
    if (surfel.is_sparse || other->is_sparse) weight *= kFit.sparse_weight;
    // A line that is fitted across a corner depends on the view, and would stretch an aisle.
    weight /= 1 + (Square(surfel.normal_x - other->normal_x) +
                   Square(surfel.normal_y - other->normal_y)) /
                      Square(kFit.normal_tolerance);
    gaps.Add({surfel.x - pose.x, surfel.y - pose.y}, {gap.normal.x(), gap.normal.y()}, gap.size,
             weight);
  }
  return gaps.Solve(pose, kSurfelInformation, kFit.best_match);
}

Belief Fit(const Outline& target, const Outline& moving, const Pose& start, const Belief& prior,
           double tolerance) {
  Belief fit{start};
  for (int step = 0; step < kFit.most_steps; ++step) {
    const Belief said = Constrain(target, moving, fit.pose, tolerance);
    const Vector3 to_prior = Difference(prior.pose, fit.pose);
    // A prior that is far off, as after a slip, lets go.
    const Matrix3 pull = prior.information /
                         (1 + to_prior.dot(prior.information * to_prior) / kFit.prior_chi_square);
    const Vector3 move = (said.information + pull + 1e-6 * Ignorance()).inverse() *
                         (said.information * Difference(said.pose, fit.pose) + pull * to_prior);
    fit = {Shifted(fit.pose, move), said.information};
    const double moved = move.head<2>().norm() + kFit.turn_arm * std::abs(move.z());
    if (tolerance <= kFit.finest_tolerance && moved < kFit.converged_move) break;
    if (moved < tolerance / 2) tolerance = std::max(kFit.finest_tolerance, tolerance / 2);
  }
  return fit;
}

Agreement Compare(const Outline& target, const Outline& moving, const Pose& pose) {
  Agreement agreement;
  const Placement place(pose);
  const size_t stride = StrideFor(moving);
  for (size_t i = 0; i < moving.surfels().size(); i += stride) {
    const Surfel surfel = place(moving.surfels()[i]);
    const Surfel* other = target.Counterpart(surfel, kFit.least_horizon);
    const double fit =
        other == nullptr ? 0 : 1 - Square(Gap(surfel, *other).size / kComparison.matched_within);
    agreement.total += 1;
    if (fit > 0) {
      agreement.matched += fit;
    } else if (surfel.may_move) {
      agreement.passing += 1;
    } else if (target.SeesThrough(surfel, moving)) {
      agreement.intruding += 1;
    }
  }
  const Placement back(Between(pose, {}));
  for (size_t i = 0; i < target.surfels().size(); i += stride) {
    const Surfel surfel = back(target.surfels()[i]);
    if (!surfel.may_move && moving.SeesThrough(surfel, target) &&
        !moving.HasSurfelAt(surfel, kComparison.explained_within)) {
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
