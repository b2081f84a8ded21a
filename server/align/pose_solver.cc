#include "server/align/pose_solver.h"

#include <absl/container/flat_hash_map.h>

#include <Eigen/SparseCholesky>

#include "common/support/random.h"

namespace warpmap::align {

struct SharedFactorisation::Cholesky : Eigen::SimplicialLLT<Eigen::SparseMatrix<double>> {};

namespace {

using Cholesky = SharedFactorisation::Cholesky;

double WeightOf(Factor::Loss loss, double chi_square) {
  if (loss == Factor::Loss::kCauchy)
    return 1 / (1 + Square(chi_square / kSolver.outlier_chi_square) / 4);
  return chi_square <= kSolver.outlier_chi_square
             ? 1
             : std::sqrt(kSolver.outlier_chi_square / chi_square);
}

/// A factor's error, and its information as its loss weighs it.
std::pair<StepError, Matrix3> Weighed(std::span<const Pose> poses, const Factor& factor) {
  const StepError step(factor.from == Factor::kFrame ? Pose{} : poses[factor.from],
                       poses[factor.to], factor.step);
  return {step, factor.information *
                    WeightOf(factor.loss, step.error.dot(factor.information * step.error))};
}

/// The normal equations of the factors, over the free poses.
class NormalEquations {
 public:
  NormalEquations(std::span<const size_t> free, std::span<const Factor> factors)
      : factors_(factors), size_(3 * static_cast<int>(free.size())) {
    absl::flat_hash_map<size_t, int> rows;
    for (size_t i = 0; i < free.size(); ++i) rows[free[i]] = 3 * static_cast<int>(i);
    const auto row_of = [&](size_t pose) { return rows.contains(pose) ? rows[pose] : -1; };
    for (const Factor& factor : factors) rows_.emplace_back(row_of(factor.from), row_of(factor.to));
  }

  void Linearise(std::span<const Pose> poses) {
    gradient_.setZero(size_);
    std::vector<Matrix3> diagonal(size_ / 3, kSolver.damping * Ignorance());
    std::vector<Eigen::Triplet<double>> entries;
    entries.reserve(9 * (factors_.size() + diagonal.size()));
    const auto add = [&](int row, int column, const Matrix3& block) {
      for (int i = 0; i < 9; ++i) entries.emplace_back(row + i % 3, column + i / 3, block(i));
    };
    for (size_t i = 0; i < factors_.size(); ++i) {
      const auto [step, information] = Weighed(poses, factors_[i]);
      const auto [from, to] = rows_[i];
      for (const auto& [row, slope] :
           {std::pair(from, &step.by_from), std::pair(to, &step.by_to)}) {
        if (row < 0) continue;
        diagonal[row / 3] += slope->transpose() * information * *slope;
        gradient_.segment<3>(row) += slope->transpose() * information * step.error;
      }
      if (from < 0 || to < 0) continue;
      const Matrix3 coupling = step.by_to.transpose() * information * step.by_from;
      to > from ? add(to, from, coupling) : add(from, to, coupling.transpose());
    }
    for (int row = 0; row < size_; row += 3) add(row, row, diagonal[row / 3]);

    matrix_.resize(size_, size_);
    matrix_.setFromTriplets(entries.begin(), entries.end());
  }

  /// False if the numbers have overflowed.
  bool Factorise() {
    if (!cholesky_) {
      cholesky_ = std::make_unique<Cholesky>();
      cholesky_->analyzePattern(matrix_);
    }
    cholesky_->factorize(matrix_);
    return cholesky_->info() == Eigen::Success;
  }

  Eigen::VectorXd Step() const { return cholesky_->solve(-gradient_); }

  /// The factorisation, or null if another would cost less than conjugate gradients.
  std::unique_ptr<Cholesky> TakeIfDear() {
    const bool is_dear =
        cholesky_->matrixL().nestedExpression().nonZeros() > kSolver.dear_entries_a_row * size_;
    return is_dear ? std::move(cholesky_) : nullptr;
  }

  /// By conjugate gradients, with the factorisation of like equations. False if they do not
  /// converge.
  bool StepFrom(const Cholesky& like, Eigen::VectorXd& step) const {
    if (like.rows() != size_) return false;
    step.setZero(size_);
    Eigen::VectorXd residual = -gradient_;
    Eigen::VectorXd direction = like.solve(residual);
    const double first_size = residual.dot(direction);
    double size = first_size;
    for (int i = 0; i < kSolver.most_conjugate_steps; ++i) {
      const Eigen::VectorXd force = matrix_.selfadjointView<Eigen::Lower>() * direction;
      const double length = size / direction.dot(force);
      if (!(length > 0)) return false;
      step += length * direction;
      residual -= length * force;
      const Eigen::VectorXd eased = like.solve(residual);
      const double before = std::exchange(size, residual.dot(eased));
      if (size < Square(kSolver.conjugate_tolerance) * first_size) return true;
      direction = eased + size / before * direction;
    }
    return false;
  }

  /// How the poses would move if every step erred so.
  Eigen::VectorXd ResponseTo(std::span<const Pose> poses, const SharedError& error) const {
    Eigen::VectorXd pull = Eigen::VectorXd::Zero(size_);
    for (size_t i = 0; i < factors_.size(); ++i) {
      const auto [step, information] = Weighed(poses, factors_[i]);
      const Vector3 force = information * error(factors_[i]);
      if (rows_[i].first >= 0) pull.segment<3>(rows_[i].first) += step.by_from.transpose() * force;
      if (rows_[i].second >= 0) pull.segment<3>(rows_[i].second) += step.by_to.transpose() * force;
    }
    return cholesky_->solve(pull);
  }

  /// Turns independent unit errors into errors of the poses.
  Eigen::VectorXd Colour(const Eigen::VectorXd& noise) const {
    return cholesky_->permutationPinv() * cholesky_->matrixU().solve(noise).eval();
  }

 private:
  std::span<const Factor> factors_;
  int size_;
  std::vector<std::pair<int, int>> rows_;  ///< Of each factor's two poses; -1 for a fixed one.
  Eigen::VectorXd gradient_;
  Eigen::SparseMatrix<double> matrix_;  ///< Its lower half counts.
  std::unique_ptr<Cholesky> cholesky_;
};

}  // namespace

StepError::StepError(const Pose& from, const Pose& to, const Pose& step) {
  const double c = std::cos(from.yaw);
  const double s = std::sin(from.yaw);
  const double x = c * (to.x - from.x) + s * (to.y - from.y);
  const double y = c * (to.y - from.y) - s * (to.x - from.x);
  error = Difference({x, y, to.yaw - from.yaw}, step);
  by_to << c, s, 0, -s, c, 0, 0, 0, 1;
  by_from << -c, -s, y, s, -c, -x, 0, 0, -1;
}

SolveOutcome SolvePoses(std::span<Pose> poses, std::span<const size_t> free,
                        std::span<const Factor> factors, int most_steps,
                        SharedFactorisation* shared) {
  if (free.empty()) return SolveOutcome::kConverged;
  NormalEquations equations(free, factors);
  for (int i = 0; i < most_steps; ++i) {
    equations.Linearise(poses);
    Eigen::VectorXd step;
    if (shared == nullptr || !shared->cholesky || !equations.StepFrom(*shared->cholesky, step)) {
      if (!equations.Factorise()) return SolveOutcome::kFailed;
      step = equations.Step();
      if (shared != nullptr) shared->cholesky = equations.TakeIfDear();
    }
    if (!step.allFinite()) return SolveOutcome::kFailed;
    for (size_t k = 0; k < free.size(); ++k) {
      poses[free[k]] = Shifted(poses[free[k]], step.segment<3>(3 * static_cast<Eigen::Index>(k)));
    }
    if (step.lpNorm<Eigen::Infinity>() < kSolver.converged_step) return SolveOutcome::kConverged;
  }
  return SolveOutcome::kOutOfSteps;
}

std::optional<std::vector<Matrix3>> SampleMarginals(std::span<const Pose> poses,
                                                    std::span<const size_t> free,
                                                    std::span<const Factor> factors,
                                                    std::span<const SharedError> shared) {
  std::vector<Matrix3> marginals(free.size(), Matrix3::Zero());
  if (free.empty()) return marginals;
  NormalEquations equations(free, factors);
  equations.Linearise(poses);
  if (!equations.Factorise()) return std::nullopt;
  Random random(1);
  Eigen::VectorXd noise(3 * free.size());
  for (int draw = 0; draw < kSolver.marginal_draws; ++draw) {
    // Only the variance matters, so a sign serves as well as a normal draw.
    for (double& value : noise) value = random.Uniform() < 0.5 ? -1 : 1;
    const Eigen::VectorXd errors = equations.Colour(noise);
    if (!errors.allFinite()) return std::nullopt;
    for (size_t k = 0; k < free.size(); ++k) {
      const Vector3 error = errors.segment<3>(3 * static_cast<Eigen::Index>(k));
      marginals[k] += error * error.transpose() / kSolver.marginal_draws;
    }
  }
  for (const SharedError& error : shared) {
    const Eigen::VectorXd moves = equations.ResponseTo(poses, error);
    if (!moves.allFinite()) return std::nullopt;
    for (size_t k = 0; k < free.size(); ++k) {
      const Vector3 move = moves.segment<3>(3 * static_cast<Eigen::Index>(k));
      marginals[k] += move * move.transpose();
    }
  }
  return marginals;
}

}  // namespace warpmap::align
