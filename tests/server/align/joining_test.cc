#include "tests/server/align/trial.h"
#include "tests/support/outings.h"

namespace warpmap::test {
namespace {

using Kind = DriveFinding::Kind;

/// Several drives, aligned together.
class Fleet {
 public:
  explicit Fleet(const AlignOptions& options = {}) : aligner_(options) {}

  /// Returns the drive's number.
  size_t Add(const Outing& outing, DriveFacts facts = {}) {
    firsts_.push_back(truth_.size());
    if (facts.drive == 0) facts.drive = firsts_.size();
    for (const Scan& scan : outing.scans) aligner_.Add(scan, facts);
    truth_.insert(truth_.end(), outing.truth.begin(), outing.truth.end());
    return firsts_.size() - 1;
  }

  void Finish() {
    result_ = Must(aligner_.Finish([](double) { return Status(); }));
  }

  Kind KindOf(size_t drive) const { return aligner_.FindingFor(firsts_[drive]).kind; }

  std::span<const AlignedScan> ScansOf(size_t drive) const {
    const size_t end = drive + 1 < firsts_.size() ? firsts_[drive + 1] : truth_.size();
    return std::span(result_.scans).subspan(firsts_[drive], end - firsts_[drive]);
  }

  double WorstError(size_t drive) const {
    double worst = 0;
    for (const AlignedScan& scan : ScansOf(drive))
      worst = std::max(worst, match::Distance(scan.pose, truth_[scan.index]));
    return worst;
  }

  bool IsJoinedRightly(size_t drive, double metres = 0.2) const {
    return KindOf(drive) == Kind::kJoined && WorstError(drive) < metres;
  }

 private:
  Aligner aligner_;
  std::vector<Pose> truth_;
  std::vector<size_t> firsts_;
  Alignment result_;
};

TEST(Joining, OverManySeededStartsNoneIsJoinedWrongly) {
  std::array<size_t, 2> joined{};
  for (uint64_t seed = 1; seed <= 12; ++seed) {
    const bool is_alike = seed > 8;
    const sim::World world = is_alike ? RoomsAllAlike() : OfficeFromItsDock(seed);
    Fleet fleet({{{"survey", PoseErrorKind::kPinned}}});
    fleet.Add(Survey(world, {"survey", 0, is_alike ? 100U : 420U}));
    Random random(seed);
    constexpr size_t kStarts = 20;
    for (size_t start = 1; start <= kStarts; ++start) {
      Outing outing = OnOdometry(world, {.first = static_cast<size_t>(random.Uniform(0, 1000)),
                                         .count = static_cast<size_t>(random.Uniform(6, 30)),
                                         .seed = 100 * seed + start});
      // It sees no further than the next room.
      for (Scan& scan : outing.scans) scan.range_max = is_alike ? 5 : scan.range_max;
      fleet.Add(outing);
    }
    fleet.Finish();
    for (size_t drive = 1; drive <= kStarts; ++drive) {
      if (fleet.KindOf(drive) == Kind::kJoined) {
        EXPECT_LT(fleet.WorstError(drive), 0.25) << seed << " " << drive;
        ++joined[is_alike ? 1 : 0];
      } else {
        EXPECT_EQ(std::ranges::count(fleet.ScansOf(drive), true, &AlignedScan::verified), 0);
      }
    }
  }
  std::printf("joined: %zu of 160 in offices, %zu of 80 in rooms alike\n", joined[0], joined[1]);
  EXPECT_GE(joined[0], 120U);
}

TEST(Joining, DrivesComeInAnyOrderAndOneWaitsUntilItSharesGround) {
  const sim::World world = OfficeFromItsDock();
  Fleet fleet;
  fleet.Add(OnOdometry(world, {.count = 60}));
  const size_t far = fleet.Add(OnOdometry(world, {.first = 230, .count = 60, .seed = 2}));
  fleet.Finish();
  ASSERT_NE(fleet.KindOf(far), Kind::kJoined);

  const size_t between = fleet.Add(OnOdometry(world, {.first = 45, .count = 210, .seed = 3}));
  fleet.Finish();
  EXPECT_TRUE(fleet.IsJoinedRightly(between, 0.3)) << fleet.WorstError(between);
  EXPECT_TRUE(fleet.IsJoinedRightly(far, 0.3)) << fleet.WorstError(far);
}

TEST(Joining, OdometryThatStartsOnEmptyGroundIsFoundButALocaliserThereStays) {
  const sim::World world = OfficeFromItsDock();
  Fleet fleet;
  fleet.Add(OnOdometry(world, {.count = 200}));
  Outing wheels = OnOdometry(world, {"wheels", 60, 100, 2}, {300, -200, 1});
  for (size_t i = 0; i < wheels.scans.size(); ++i) {
    const double variance = 1e-4 * static_cast<double>(i + 1);
    wheels.scans[i].covariance = {variance, 0, 0, 0, variance, 0, 0, 0, variance};
  }
  // The hall next door, which is built the same.
  Outing localiser = Survey(world, {"localiser", 60, 100, 3});
  for (size_t i = 0; i < localiser.scans.size(); ++i) {
    localiser.scans[i].pose.y = localiser.truth[i].y += 50;
    localiser.scans[i].covariance = CovarianceFromDeviations(0.05, 0.05, 0.01);
  }
  fleet.Add(wheels);
  fleet.Add(localiser);
  fleet.Finish();
  EXPECT_TRUE(fleet.IsJoinedRightly(1));
  EXPECT_EQ(fleet.KindOf(2), Kind::kAsClaimed);
  EXPECT_LT(fleet.WorstError(2), 0.05);
}

TEST(Joining, ARobotFromTheSameDockStaysThereHoweverLittleItShows) {
  const sim::World world = OfficeFromItsDock();
  Fleet fleet;
  fleet.Add(OnOdometry(world, {.count = 200}));
  fleet.Add(OnOdometry(world, {"second", 0, 2, 2}));
  fleet.Finish();
  EXPECT_TRUE(fleet.IsJoinedRightly(1));
}

TEST(Joining, ADriveFromTheOriginThatFitsThereByChanceIsNotBelieved) {
  // Two rooms on, and parked just as at the dock.
  const sim::World world = RoomsAllAlike();
  for (const size_t count : {6, 80}) {
    Fleet fleet;
    fleet.Add(Survey(world, {.count = 100}));
    Outing outing = OnOdometry(world, {"second", 16, count, 2});
    for (Scan& scan : outing.scans) scan.range_max = 5;
    fleet.Add(outing);
    fleet.Finish();
    // The longer one reaches both ends of the row.
    EXPECT_TRUE(count == 6 ? fleet.KindOf(1) != Kind::kJoined : fleet.IsJoinedRightly(1)) << count;
  }
}

TEST(Joining, ADrivePlacedByHandIsRefinedButNotSearchedFor) {
  const sim::World world = OfficeFromItsDock();
  const Outing outing = OnOdometry(world, {"second", 80, 40, 2});
  Fleet fleet;
  fleet.Add(OnOdometry(world, {.count = 200}));
  fleet.Add(outing, {.frame = Compose(outing.truth[0], {0.5, -0.4, 0.08})});
  fleet.Add(outing, {.frame = Pose{100, 0, 0}});
  fleet.Finish();
  EXPECT_TRUE(fleet.IsJoinedRightly(1)) << fleet.WorstError(1);
  EXPECT_LT(match::Distance(fleet.ScansOf(2)[0].pose, Pose{100, 0}), 0.05);
}

}  // namespace
}  // namespace warpmap::test
