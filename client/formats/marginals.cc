#include "client/formats/marginals.h"

#include <Eigen/SparseCholesky>
#include <cmath>

#include "common/support/errors.h"

namespace warpmap::formats {
namespace {

using SparseMatrix = Eigen::SparseMatrix<double>;
using Factor = Eigen::SimplicialLDLT<SparseMatrix>;
using Block = Eigen::Matrix<double, 3, 3, Eigen::RowMajor>;
/// The first of each free vertex's three rows.
using Rows = std::map<int64_t, int>;

Status CheckConnected(const PoseGraph& graph, const std::set<int64_t>& fixed) {
  std::multimap<int64_t, int64_t> neighbours;
  for (const PoseGraph::Edge& edge : graph.edges) {
    for (const int64_t end : {edge.from, edge.to}) {
      if (!graph.vertices.contains(end)) return Invalid("an edge names the unknown vertex {}", end);
    }
    neighbours.insert({{edge.from, edge.to}, {edge.to, edge.from}});
  }
  std::set<int64_t> reached = fixed;
  for (std::vector<int64_t> open(fixed.begin(), fixed.end()); !open.empty();) {
    auto [next, end] = neighbours.equal_range(open.back());
    for (open.pop_back(); next != end; ++next) {
      if (reached.insert(next->second).second) open.push_back(next->second);
    }
  }
  for (const auto& [id, pose] : graph.vertices) {
    if (!reached.contains(id)) return Invalid("no edges tie vertex {} to a fixed vertex", id);
  }
  return {};
}

/// J^T Omega J, summed over the edges.
SparseMatrix Information(const PoseGraph& graph, const Rows& rows) {
  std::vector<Eigen::Triplet<double>> entries;
  for (const PoseGraph::Edge& edge : graph.edges) {
    const Pose& from = graph.vertices.at(edge.from);
    const Pose& to = graph.vertices.at(edge.to);
    const double c = std::cos(from.yaw + edge.step.yaw);
    const double s = std::sin(from.yaw + edge.step.yaw);
    Block by_to;
    by_to << c, s, 0, -s, c, 0, 0, 0, 1;
    Block by_from = -by_to;
    by_from.col(2) += by_to * Eigen::Vector3d(to.y - from.y, from.x - to.x, 0);
    const std::array<std::pair<int64_t, Block>, 2> ends = {
        {{edge.from, by_from}, {edge.to, by_to}}};
    for (const auto& [a, by_a] : ends) {
      for (const auto& [b, by_b] : ends) {
        if (!rows.contains(a) || !rows.contains(b)) continue;
        const Block block = by_a.transpose() * Block(edge.information.data()) * by_b;
        for (int i = 0; i < 9; ++i) {
          entries.emplace_back(rows.at(a) + i / 3, rows.at(b) + i % 3, block(i / 3, i % 3));
        }
      }
    }
  }
  const auto size = static_cast<Eigen::Index>(3 * rows.size());
  SparseMatrix information(size, size);
  information.setFromTriplets(entries.begin(), entries.end());
  return information;
}

/// One 3x3 block of the inverse is Y^T D^-1 Y with Y = L^-1 P E. Y has entries only on the paths
/// from its three rows to the root of the elimination tree, so only those are walked.
Covariance InverseBlock(const Factor& factor, const Eigen::VectorXd& pivots, int first_row,
                        std::vector<Eigen::Vector3d>& work) {
  const SparseMatrix& lower = factor.matrixL().nestedExpression();
  std::set<Eigen::Index> heads;
  for (int axis = 0; axis < 3; ++axis) {
    const int row = factor.permutationP().indices()(first_row + axis);
    work[row] = Eigen::Vector3d::Unit(axis);
    heads.insert(row);
  }
  Covariance covariance{};
  while (!heads.empty()) {
    const Eigen::Index column = heads.extract(heads.begin()).value();
    const Eigen::Vector3d value = std::exchange(work[column], Eigen::Vector3d::Zero());
    Eigen::Map<Block>(covariance.data()) += value * value.transpose() / pivots(column);
    SparseMatrix::InnerIterator entry(lower, column);
    if (entry) heads.insert(entry.row());
    for (; entry; ++entry) work[entry.row()] -= entry.value() * value;
  }
  return covariance;
}

}  // namespace

Result<std::map<int64_t, Covariance>> Marginals(const PoseGraph& graph) {
  std::map<int64_t, Covariance> marginals;
  std::set<int64_t> fixed = graph.fixed;
  if (fixed.empty() && !graph.vertices.empty()) fixed.insert(graph.vertices.begin()->first);
  WARPMAP_TRY(CheckConnected(graph, fixed));
  Rows rows;
  for (const auto& [id, pose] : graph.vertices) {
    marginals[id] = {};
    if (!fixed.contains(id)) rows.emplace(id, static_cast<int>(3 * rows.size()));
  }
  if (rows.empty()) return marginals;

  const Factor factor(Information(graph, rows));
  if (factor.info() != Eigen::Success || !(factor.vectorD().array() > 0).all()) {
    return Invalid("the edges' information is not positive definite");
  }
  const Eigen::VectorXd pivots = factor.vectorD();
  std::vector<Eigen::Vector3d> work(3 * rows.size(), Eigen::Vector3d::Zero());
  for (const auto& [id, row] : rows) marginals[id] = InverseBlock(factor, pivots, row, work);
  return marginals;
}

std::optional<double> ReducedChiSquare(const PoseGraph& graph) {
  if (graph.edges.size() < graph.vertices.size()) return std::nullopt;
  double sum = 0;
  for (const PoseGraph::Edge& edge : graph.edges) {
    const Pose miss =
        Between(edge.step, Between(graph.vertices.at(edge.from), graph.vertices.at(edge.to)));
    const Eigen::Vector3d error(miss.x, miss.y, miss.yaw);
    sum += error.dot(Block(edge.information.data()) * error);
  }
  return sum / static_cast<double>(3 * (graph.edges.size() - graph.vertices.size() + 1));
}

}  // namespace warpmap::formats
