#include "server/gp/quadrature.h"

#include <Eigen/Eigenvalues>
#include <numbers>

#include "common/support/random.h"

namespace warpmap::gp {

std::vector<Node> GaussHermite(int count) {
  // Golub and Welsch 1969: the nodes are the eigenvalues of the polynomials' recurrence. Taken for
  // the standard normal, these weights already hold the constant pi^(-1/2) for each dimension.
  Eigen::VectorXd beside(count - 1);
  for (int i = 1; i < count; ++i) beside(i - 1) = std::sqrt(i);
  Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver;
  solver.computeFromTridiagonal(Eigen::VectorXd::Zero(count), beside);
  std::vector<Node> nodes(count);
  for (int i = 0; i < count; ++i) {
    nodes[i] = {solver.eigenvalues()(i), 0, std::pow(solver.eigenvectors()(0, i), 2)};
  }
  return nodes;
}

std::vector<Node> GaussHermite2d(int count) {
  const std::vector<Node> line = GaussHermite(count);
  std::vector<Node> nodes;
  for (const Node& a : line) {
    for (const Node& b : line) nodes.push_back({a.u, b.u, a.weight * b.weight});
  }
  return nodes;
}

std::vector<Node> MonteCarlo2d(int count, uint64_t seed) {
  Random random(seed);
  std::vector<Node> nodes(count);
  for (int i = 0; i < count; ++i) {
    nodes[i] = i % 2 == 0 ? Node{random.Normal(), random.Normal(), 1.0 / count}
                          : Node{-nodes[i - 1].u, -nodes[i - 1].v, 1.0 / count};
  }
  return nodes;
}

UncertainPoint UnscentedTransform(const std::array<Pose, 3>& axes,
                                  const std::function<Point(const Pose&)>& place) {
  Eigen::Matrix<double, 2, 6> points;
  for (int i = 0; i < 6; ++i) {
    const Pose& axis = axes[i / 2];
    const double step = i % 2 == 0 ? std::numbers::sqrt3 : -std::numbers::sqrt3;
    const Point point = place({step * axis.x, step * axis.y, step * axis.yaw});
    points.col(i) << point.x, point.y;
  }
  const Eigen::Vector2d mean = points.rowwise().mean();
  points.colwise() -= mean;
  const Eigen::Matrix2f covariance = (points * points.transpose() / 6).cast<float>();
  return {{mean.x(), mean.y()}, {covariance(0, 0), covariance(0, 1), covariance(1, 1)}};
}

}  // namespace warpmap::gp
