#include <fmt/core.h>
#include <warpmap/motion.h>

#include <Eigen/LU>

#include "client/formats/marginals.h"
#include "common/support/random.h"
#include "tests/client/formats/reading.h"
#include "tests/support/scratch.h"

namespace warpmap::test {
namespace {

constexpr const char* kGraphScan =
    "ROBOTLASER1 0 -1 2 1 50 0.1 0 3 1 2 3 0 0 0 0 0 0 0 0 0 0 0 0 1 h 1\n";

TEST(PoseGraph, MarginalsMatchADenseInverseOfNumericalJacobians) {
  constexpr int kPoses = 25;
  Random random(1);
  formats::PoseGraph graph;
  for (int i = 0; i < kPoses; ++i)
    graph.vertices[i] = {random.Normal(5), random.Normal(5), random.Normal(2)};
  Eigen::MatrixXd information = Eigen::MatrixXd::Zero(3L * kPoses, 3L * kPoses);
  for (int i = 1; i < kPoses + 12; ++i) {
    const int to = i < kPoses ? i : static_cast<int>(random.Uniform(12, kPoses));
    const int from = i < kPoses ? i - 1 : static_cast<int>(random.Uniform(0, 12));
    const Pose step = Compose(Between(graph.vertices[from], graph.vertices[to]), {0.05, 0, 0.02});
    const auto& edge = graph.edges.emplace_back(
        formats::PoseGraph::Edge{from, to, step, {90, 20, 5, 20, 40, -8, 5, -8, 300}});
    Eigen::MatrixXd jacobian(3, 3 * kPoses);
    for (int column = 0; column < 3 * kPoses; ++column) {
      const auto error = [&](double nudge) {
        auto poses = graph.vertices;
        Pose& pose = poses[column / 3];
        *std::array{&pose.x, &pose.y, &pose.yaw}[column % 3] += nudge;
        const Pose e = Between(step, Between(poses[from], poses[to]));
        return Eigen::Vector3d(e.x, e.y, e.yaw);
      };
      jacobian.col(column) = (error(1e-6) - error(-1e-6)) / 2e-6;
    }
    information += jacobian.transpose() * Eigen::Matrix3d(edge.information.data()) * jacobian;
  }
  const Eigen::MatrixXd dense =
      information.bottomRightCorner(3 * kPoses - 3, 3 * kPoses - 3).inverse();
  const auto marginals = Must(formats::Marginals(graph));
  EXPECT_EQ(marginals.at(0), Covariance{});
  for (int vertex = 1; vertex < kPoses; ++vertex) {
    for (int i = 0; i < 9; ++i) {
      EXPECT_NEAR(marginals.at(vertex)[i], dense(3 * vertex - 3 + i / 3, 3 * vertex - 3 + i % 3),
                  1e-6);
    }
  }
}

TEST(PoseGraph, G2oAndToroOrderTheirInformationDifferently) {
  const auto graph = [](const char* vertex, const char* edge) {
    return fmt::format("{0} 0 0 0 0\n{1}{0} 1 2 0 0\n{1}{2}\n", vertex, kGraphScan, edge);
  };
  for (const std::string& text : {graph("VERTEX_SE2", "EDGE_SE2 0 1 2 0 0 4 0 0 25 0 100"),
                                  graph("VERTEX2", "EDGE2 0 1 2 0 0 4 0 25 100 0 0")}) {
    const Scan scan = ReadBytes(text, {.covariance_scale = 2}).scans.at(1);
    EXPECT_EQ(scan.pose, (Pose{2, 0, 0}));
    EXPECT_THAT(scan.covariance, testing::Pointwise(testing::DoubleNear(1e-12),
                                                    Covariance{0.5, 0, 0, 0, 0.08, 0, 0, 0, 0.02}));
  }
}

TEST(PoseGraph, ALooseVertexIsNamed) {
  const std::string text = std::string("VERTEX2 0 0 0 0\nVERTEX2 7 1 0 0\n") + kGraphScan;
  EXPECT_TRUE(IsInvalid(ReadBytes(text).status, "no edges tie vertex 7"));
  EXPECT_EQ(ReadBytes(text, {.covariance = Covariance{}}).scans.size(), 1);
}

TEST(PoseGraph, IntelsMarginalsMatchAnIndependentSolversToOnePercent) {
  WARPMAP_REQUIRE_DATA(path, "graphs/intel.toro.gz");
  const std::vector<Scan> scans = Must(formats::LoadScans(path));
  ASSERT_EQ(scans.size(), 2672);
  EXPECT_THAT(ReadPath(path).notes, testing::HasSubstr("--covariance-scale 0.028"));  // 102 / 3690
  // Standard deviations from SciPy, with vertex 0 fixed.
  const std::map<size_t, std::array<double, 3>> expected = {{1, {0.0993, 0.0992, 0.0440}},
                                                            {500, {1.0805, 1.4321, 0.2061}},
                                                            {1500, {0.7042, 1.1812, 0.1365}},
                                                            {2671, {0.4733, 0.5715, 0.1242}}};
  for (const auto& [vertex, deviations] : expected) {
    for (size_t axis = 0; axis < 3; ++axis) {
      EXPECT_NEAR(std::sqrt(scans[vertex].covariance[4 * axis]) / deviations[axis], 1, 0.01);
    }
  }
}

TEST(OdometryNoise, GrowsWithTheDistanceDriven) {
  std::string log;
  for (int x = 0; x <= 9; ++x) log += fmt::format("FLASER 2 1 1 {} 0 0\n", x);
  const Findings found = ReadBytes(log, {.odometry_noise = OdometryNoise{0.1, 0.01, 0}});
  EXPECT_EQ(found.scans.at(0).covariance, Covariance{});
  EXPECT_NEAR(found.scans.at(9).covariance[0], 9 * 0.01, 1e-12);
  // Each step's yaw error swings the rest of the drive: 8^2 + 7^2 + ... = 204.
  EXPECT_NEAR(found.scans[9].covariance[4], 9 * 0.01 + 204 * 1e-4, 1e-12);
}

}  // namespace
}  // namespace warpmap::test
