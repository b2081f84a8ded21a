#include <gtest/gtest.h>

#include "server/match/search.h"
#include "tests/support/scenes.h"

namespace warpmap::test {
namespace {

using match::Outline;

sim::World FurnishedRoom() {
  sim::World world = Room();
  world.solids.push_back(sim::Box({2, 1}, {3, 3}));
  world.solids.push_back(sim::Box({-3, -3}, {-2.5, -1}));
  return world;
}

/// Half the sum of the squared distances of the moved surfels from two walls, x = 4 and y = 3.
double CornerCost(std::span<const match::Surfel> surfels, const Pose& pose) {
  double cost = 0;
  for (const match::Surfel& surfel : surfels) {
    const Point at = Transform(pose, {surfel.x, surfel.y});
    cost += match::Square(surfel.normal_x < 0 ? at.x - 4 : at.y - 3) / 2;
  }
  return cost;
}

TEST(Matching, InformationIsTheCostsCurvature) {
  std::vector<match::Surfel> surfels;
  for (int i = 0; i < 6; ++i) {
    surfels.push_back({4, 2.0F - static_cast<float>(i), -1, 0});
    surfels.push_back({3.0F - static_cast<float>(i), 3, 0, -1});
  }
  const Outline corner(surfels);
  const match::Matrix3 information = match::Constrain(corner, corner, {}, 0.05).information;
  match::Matrix3 curvature;
  for (int i = 0; i < 9; ++i) {
    const match::Vector3 a = 1e-4 * match::Vector3::Unit(i % 3);
    const match::Vector3 b = 1e-4 * match::Vector3::Unit(i / 3);
    const auto cost = [&](const match::Vector3& by) {
      return CornerCost(surfels, match::Shifted({}, by));
    };
    curvature(i) = (cost(a + b) - cost(a - b) - cost(b - a) + cost(-a - b)) / 4e-8;
  }
  // Six surfels count as one of 1.2 cm, and no match is better than 1.2 cm and 0.7 mrad.
  const match::Matrix3 expected =
      6 * 0.012 * 0.012 * curvature.inverse() + match::FromDeviations(0.012, 0.0007);
  EXPECT_TRUE(information.inverse().isApprox(expected, 0.06)) << information.inverse();
}

TEST(Matching, AFitFindsTheTrueStep) {
  const Pose from = {-1, 0.5, 0.3};
  const Pose to = {0.2, -0.3, 1.1};
  const Pose step = Between(from, to);
  const match::Belief fit =
      match::Fit(Outline(Look(FurnishedRoom(), from, 1)), Outline(Look(FurnishedRoom(), to, 2)),
                 match::Shifted(step, {0.2, -0.15, 0.06}), {}, 0.2);
  EXPECT_TRUE(match::Within(fit.pose, step, 0.01, 0.002));
  EXPECT_TRUE(match::IsFirm(fit.information));
}

TEST(Matching, ASearchFindsTheOnePlaceOrSaysThatThereAreTwo) {
  const Pose to = {1.3, -1.1, 2.4};
  const auto search = [&](const sim::World& world) {
    return match::SearchWindow(Outline(Look(world, {}, 1)), Outline(Look(world, to, 2)),
                               {{}, 3, 3.2}, {});
  };
  std::vector<match::Candidate> furnished = search(FurnishedRoom());
  EXPECT_GT(match::RankCandidates(furnished), 0.2);
  EXPECT_TRUE(match::Within(furnished[0].fit.pose, to, 0.02, 0.005));
  std::vector<match::Candidate> bare = search(Room());
  EXPECT_LT(match::RankCandidates(bare), 0.03) << "half a turn fits as well";
}

TEST(Matching, OnlySensorsAtOneHeightContradictEachOther) {
  Scan low = Look(FurnishedRoom(), {}, 1);
  Scan high = Look(Room(), {}, 2);
  const match::Agreement agreement = match::Compare(Outline(high), Outline(low), {});
  EXPECT_GT(agreement.intruding, 20);
  EXPECT_EQ(agreement.seen_through, 0);
  low.height = 0.15;
  high.height = 1;
  EXPECT_EQ(match::Compare(Outline(high), Outline(low), {}).conflicts(), 0);
}

}  // namespace
}  // namespace warpmap::test
