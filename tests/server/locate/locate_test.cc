#include "server/locate/locate.h"

#include "common/support/parallel.h"
#include "server/match/planar.h"
#include "tests/support/local_map.h"
#include "tests/support/outings.h"
#include "tests/support/scenes.h"

namespace warpmap::test {
namespace {

using testing::HasSubstr;

struct Site {
  explicit Site(sim::World made, const SettingValues& settings = {}, size_t scans = 540)
      : world(std::move(made)), map(settings) {
    map.Add(Survey(world, {.count = scans}).scans);
  }

  Location Find(std::span<const Scan> scans, const LocateOptions& options = {},
                const LocateLimits& limits = {}) const {
    return Must(Locate(map.tiles, map.settings.resolution, scans, options, limits));
  }

  sim::World world;
  LocalMap map;
};

bool IsFoundAt(const Location& location, const Pose& truth, double metres = 0.15) {
  return location.found && match::Within(location.candidates.at(0).pose, truth, metres, 0.05);
}

/// Anywhere that a robot fits, off the surveyed route too.
Pose AnyStart(const sim::World& world, Random& random) {
  const Region box = world.Bounds();
  while (true) {
    const Point at = {random.Uniform(box.min.x, box.max.x), random.Uniform(box.min.y, box.max.y)};
    if (!world.IsSolid(at) && world.SurfaceDistance(at) > 0.4)
      return {at.x, at.y, random.Uniform(-3.14, 3.14)};
  }
}

TEST(Locating, AFewPoorScansAtItsHeightDoNotHideAMapThatHasNone) {
  LocalMap map;
  for (int i = 0; i < 100; ++i) map.Add(Look(Room(), {-2 + 0.04 * i, 0, 0}, i));
  Scan scan = Look(Room(), {0.2, 0.3, 0.2});
  scan.height = 0.3;
  scan.pose.y += 0.2;
  scan.covariance = CovarianceFromDeviations(0.2, 0.2, 0.1);
  map.Add(std::vector(4, scan));
  EXPECT_TRUE(IsFoundAt(Must(Locate(map.tiles, 0.1, {&scan, 1}, {.near = scan.pose})),
                        {0.2, 0.3, 0.2}, 0.05));
}

TEST(Locating, OverManySeededStartsNoneIsWrongAndTheEllipsesHoldTheTruth) {
  size_t found = 0;
  size_t listed = 0;
  size_t covered = 0;
  for (uint64_t seed = 1; seed <= 6; ++seed) {
    const Site site(seed <= 4 ? OfficeFromItsDock(seed) : RoomsAllAlike());
    Random random(seed);
    for (uint64_t start = 0; start < 50; ++start) {
      Outing run = OnOdometry(site.world, {.first = 37 * start, .count = 8, .seed = start + 2});
      if (start % 2 == 0) {
        run.truth = {AnyStart(site.world, random)};
        run.scans = {sim::Sense(site.world, {.beams = 240}, run.truth[0], random)};
      }
      const Location location = site.Find(run.scans);
      const Pose& truth = run.truth.back();
      ASSERT_TRUE(!location.found || IsFoundAt(location, truth, 0.25))
          << seed << " " << start << " at " << match::Difference(truth, {}).transpose();
      found += location.found ? 1 : 0;
      for (const PlaceCandidate& place : location.candidates) {
        if (!match::Within(place.pose, truth, 0.5, 0.1)) continue;
        const match::Vector3 off = match::Difference(place.pose, truth);
        const match::Matrix3 covariance = match::ToMatrix(place.covariance);
        ++listed;
        covered += off.dot(covariance.inverse() * off) <= 7.815 ? 1 : 0;  // 95% in 3 dimensions.
        if (location.found) {
          EXPECT_LT(match::SpreadOf(covariance).position, 0.2) << "any huge ellipse would hold it";
        }
        break;
      }
    }
  }
  std::printf("of 300: %zu found, %zu listed, %zu within their ellipses\n", found, listed, covered);
  EXPECT_GE(found, 120U) << "200 start in offices, and 100 in rooms that are all alike";
  EXPECT_GE(listed, 270U);
  EXPECT_GE(10 * covered, 9 * listed);
}

TEST(Locating, RoomsThatAreAlikeGiveSeveralCandidatesUntilAHintOrALongerRunTells) {
  const Site site(RoomsAllAlike(), {}, 100);
  Outing run = OnOdometry(site.world, {.first = 0, .count = 20, .seed = 2});
  for (Scan& scan : run.scans) scan.range_max = 4;
  const Pose truth = run.truth.back();

  const Location unsure = site.Find(run.Part(17));
  EXPECT_FALSE(unsure.found);
  EXPECT_THAT(unsure.reason, HasSubstr("several places"));
  EXPECT_GE(std::ranges::count_if(unsure.candidates,
                                  [](const PlaceCandidate& place) { return place.score > 0.9; }),
            4);
  EXPECT_TRUE(IsFoundAt(site.Find(run.Part(17), {{{truth.x + 0.9, truth.y - 0.5, 0.3}}}), truth));

  // It comes from the end of the row, where it has turned before a wall with no door.
  run = OnOdometry(site.world, {.first = 36, .count = 36, .seed = 3});
  for (Scan& scan : run.scans) scan.range_max = 4;
  EXPECT_FALSE(site.Find(run.Part(33)).found);
  EXPECT_TRUE(IsFoundAt(site.Find(run.scans), run.truth.back()));
}

TEST(Locating, AnotherBuildingAWrongHintAndABlindScanAreNotFound) {
  const Site site(OfficeFromItsDock());
  for (const sim::World& other : {RoomsAllAlike(), sim::MakeStar()}) {
    for (size_t first = 0; first < 100; first += 10) {
      for (const size_t count : {1, 6})
        EXPECT_FALSE(site.Find(OnOdometry(other, {.first = first, .count = count}).scans).found);
    }
  }
  Outing run = OnOdometry(site.world, {.first = 100, .count = 6});
  ASSERT_TRUE(IsFoundAt(site.Find(run.scans), run.truth.back()));
  EXPECT_FALSE(site.Find(run.scans, {Compose(run.truth.back(), {0, 0, 2})}).found);
  EXPECT_FALSE(Must(Locate({}, 0.1, run.scans, {})).found) << "an empty map";
  for (Scan& scan : run.scans) std::ranges::fill(scan.ranges, NAN);
  EXPECT_TRUE(site.Find(run.scans).candidates.empty());
}

TEST(Locating, WorksInAnyCellsWithAnyMethod) {
  for (const auto& [settings, metres] :
       std::vector<std::pair<SettingValues, double>>{{{{"resolution", "0.03"}}, 0.15},
                                                     {{{"resolution", "0.2"}}, 0.25},
                                                     {{{"method", "gpom"}}, 0.15}}) {
    const Site site(OfficeFromItsDock(), settings, 130);
    const Outing run = OnOdometry(site.world, {.first = 70, .count = 20, .seed = 2});
    EXPECT_TRUE(IsFoundAt(site.Find(run.scans), run.truth.back(), metres))
        << settings.begin()->second;
  }
}

TEST(Locating, IsNotDrawnTowardsTheWallsThatALidarFaces) {
  for (const char* resolution : {"0.1", "0.025"}) {
    sim::World office = OfficeFromItsDock();  // Turned, so that its walls cross the cells.
    for (Point& point : office.tour) point = Transform({0, 0, 0.3}, point);
    for (sim::Solid& solid : office.solids) {
      for (Point& corner : solid.corners) corner = Transform({0, 0, 0.3}, corner);
    }
    const Site site(office, {{"resolution", resolution}}, 270);
    Random random(1);
    double found = 0;
    double too_far_ahead = 0;
    for (int start = 0; start < 150; ++start) {
      const Pose truth = AnyStart(site.world, random);
      const Scan scan = sim::Sense(site.world, {.field_of_view = 2.5}, truth, random);
      const Location location = site.Find({&scan, 1}, {truth});
      if (!IsFoundAt(location, truth)) continue;
      ++found;
      too_far_ahead += Between(truth, location.candidates[0].pose).x;
    }
    EXPECT_GT(found, 30);
    EXPECT_NEAR(too_far_ahead / found, 0, 0.015) << resolution;
  }
}

TEST(Locating, HonoursTheMountAndLosesNothingInUtmCoordinates) {
  const sim::World world = OfficeFromItsDock();
  const Pose frame = {690000, 5330000, 1};
  Outing survey = Survey(world, {.count = 130});
  for (Scan& scan : survey.scans) scan.pose = Compose(frame, scan.pose);
  const Pose mount = {0.3, -0.1, 2};
  Outing run = OnOdometry(world, {.first = 70, .count = 12, .seed = 2});
  for (Scan& scan : run.scans) {
    scan.mount = mount;
    scan.pose = Compose(scan.pose, Between(mount, {}));
  }
  EXPECT_TRUE(IsFoundAt(Must(Locate(LocalMap().Add(survey.scans).tiles, 0.1, run.scans, {})),
                        Compose(Compose(frame, run.truth.back()), Between(mount, {}))));
}

TEST(Locating, UsesOnlyTheScansSinceTheLastReboot) {
  const Site site(OfficeFromItsDock());
  Outing run = OnOdometry(site.world, {.first = 250, .count = 30});
  const Outing rebooted = OnOdometry(site.world, {.first = 70, .count = 12});
  run.scans.insert(run.scans.end(), rebooted.scans.begin(), rebooted.scans.end());
  EXPECT_TRUE(IsFoundAt(site.Find(run.scans), rebooted.truth.back()));
}

TEST(Locating, GivesTheSameOnAnyThreadCount) {
  const Site site(RoomsAllAlike(), {}, 100);
  const Outing run = OnOdometry(site.world, {.first = 15, .count = 10});
  SetThreadCount(1);
  const Location alone = site.Find(run.scans);
  SetThreadCount(0);
  const Location shared = site.Find(run.scans);
  ASSERT_GT(alone.candidates.size(), 1U);
  ASSERT_EQ(alone.candidates.size(), shared.candidates.size());
  for (size_t i = 0; i < alone.candidates.size(); ++i)
    EXPECT_EQ(alone.candidates[i].pose, shared.candidates[i].pose);
}

TEST(Locating, StopsAtItsLimitOrWhenInterrupted) {
  const Site site(OfficeFromItsDock());
  const Outing run = OnOdometry(site.world, {.first = 70, .count = 12});
  // The first is less than copying the cells counts for, and the second a little more.
  for (const auto lookups :
       {int64_t{1000}, static_cast<int64_t>(site.map.tiles.size() * 64 * 41)}) {
    const Location limited = site.Find(run.scans, {}, {lookups});
    EXPECT_FALSE(limited.found) << lookups;
    EXPECT_THAT(limited.reason, HasSubstr("limits.max_locate_lookups"));
  }
  int asked = 0;
  const auto give_up = [&] {
    return ++asked < 3 ? Status() : Error{ErrorCode::kCancelled, "gone"};
  };
  EXPECT_TRUE(Fails(Locate(site.map.tiles, 0.1, run.scans, {}, {.interruption = give_up}),
                    ErrorCode::kCancelled, "gone"));
  EXPECT_EQ(asked, 3);
}

}  // namespace
}  // namespace warpmap::test
