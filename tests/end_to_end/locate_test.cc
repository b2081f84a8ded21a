#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "common/wire.h"
#include "tests/end_to_end/drives.h"
#include "tests/support/raw_channel.h"
#include "warpmap/v1/query_service.grpc.pb.h"

namespace warpmap::test {
namespace {

using testing::HasSubstr;
using testing::StartsWith;

struct LocateCall : MappedOffice {
  bool Finds(const Client& map) const {
    const Location location = Must(map.Locate(lost.scans));
    return location.found && Apart(location.candidates.at(0).pose, lost.truth.back()) < 0.1;
  }
};

TEST_F(LocateCall, FindsARobotInAnyMapWithAReadTokenAndChangesNothing) {
  ASSERT_EQ(server.Cli({"export", server.files / "prior.yaml"}).code, 0);
  ASSERT_EQ(server.Cli({"import", server.files / "prior.yaml", "--map", "prior"}).code, 0);
  EXPECT_TRUE(Finds(client));
  EXPECT_TRUE(Finds(server.Connect("prior")));
  Must(client.RetireScans(0));
  server.Stop();
  server.Start({}, {"env", "WARPMAP_TOKEN=write", "WARPMAP_READ_TOKEN=read"});
  const Client reader = Must(Client::Connect({.server = server.address(), .token = "read"}));
  EXPECT_TRUE(Finds(reader));
  EXPECT_EQ(Must(reader.Locate(lost.Part(39))).version, 130);
  EXPECT_TRUE(Fails(reader.PlaceDrive("survey", {}), ErrorCode::kPermissionDenied, "read-only"));

  v1::LocateResponse response;
  grpc::ClientContext context;
  EXPECT_EQ(v1::QueryService::NewStub(RawChannel(server.address()))
                ->Locate(&context, {}, &response)
                .error_code(),
            grpc::UNAUTHENTICATED);
}

TEST_F(LocateCall, IsAnsweredWhileAnEditHoldsTheLock) {
  Push(client, Survey(world, {"survey", 130, 600, 2, 130}).scans);
  const uint64_t version = Must(client.Info()).version;
  std::optional<Location> meanwhile;
  Must(client.Align({}, [&](double /*share*/) {
    if (!meanwhile) meanwhile = Must(client.Locate(lost.Part(35)));
    return Status();
  }));
  EXPECT_EQ(meanwhile.value().version, version);
}

TEST_F(LocateCall, TheLibraryThinsALongRun) {
  std::vector<Scan> crawl;
  for (const Scan& scan : lost.scans) crawl.insert(crawl.end(), 30, scan);
  const Location location = Must(client.Locate(crawl));
  EXPECT_TRUE(location.found);
  EXPECT_EQ(location.candidates.at(0).pose, Must(client.Locate(lost.scans)).candidates.at(0).pose);
}

TEST_F(LocateCall, TheCommandAnswersInWordsAndAsJsonAndNotFoundIsNoFailure) {
  EXPECT_THAT(server.Cli({"locate", File(lost)}).out, StartsWith("found\n  x "));
  const Pose& truth = lost.truth.back();
  const auto answer = nlohmann::json::parse(
      server
          .Cli({"locate", File(lost), "--json",
                fmt::format("--near={},{},{}", truth.x + 1, truth.y, truth.yaw - 0.3)})
          .out);
  EXPECT_EQ(answer["found"], true);
  EXPECT_NEAR(answer["candidates"][0]["pose"][0], truth.x, 0.1);
  EXPECT_EQ(answer["candidates"][0]["covariance"].size(), 9);
  EXPECT_GT(answer["candidates"][0]["score"], 0.8);

  const Finished elsewhere = server.Cli({"locate", File(OnOdometry(sim::MakeStar(), {"star"}))});
  EXPECT_EQ(elsewhere.code, 0);
  EXPECT_THAT(elsewhere.out, StartsWith("not found: no place fits"));
  const Finished cut =
      server.Cli({"locate", server.files.Write("cut", JsonLines(lost.scans) + "{\"pose\": [1,")});
  EXPECT_NE(cut.code, 0) << "the answer would be for another scan than the last";
  EXPECT_THAT(cut.err, HasSubstr(":41"));
}

TEST_F(LocateCall, BadRequestsAreNamed) {
  const auto invalid = [&](std::span<const Scan> scans, const LocateOptions& options,
                           const char* words) {
    return Fails(client.Locate(scans, options), ErrorCode::kInvalidArgument, words);
  };
  EXPECT_TRUE(invalid({}, {}, "scans is empty"));
  EXPECT_TRUE(invalid(lost.scans, {Pose{NAN}}, "near"));
  EXPECT_TRUE(invalid(lost.scans, {Pose{1e9}}, "limits.max_coordinate"));
  EXPECT_TRUE(invalid(lost.scans, {Pose{}, 11}, "near_distance"));
  EXPECT_TRUE(invalid(lost.scans, {Pose{}, 1, -1}, "near_angle"));
  lost.scans[3].angle_increment = NAN;
  EXPECT_TRUE(invalid(lost.scans, {}, "scan 3: angle_increment"));
  EXPECT_TRUE(Fails(server.Connect("none").Locate(lost.Part(39)), ErrorCode::kNotFound, "no map"));

  v1::LocateRequest request;
  for (size_t i = 0; i <= kMostLocatedScans; ++i) wire::Encode(lost.scans[0], request.add_scans());
  v1::LocateResponse response;
  grpc::ClientContext context;
  EXPECT_EQ(v1::QueryService::NewStub(RawChannel(server.address()))
                ->Locate(&context, request, &response)
                .error_code(),
            grpc::RESOURCE_EXHAUSTED);
}

TEST_F(LocateCall, WildScansGetAnAnswer) {
  Random random(1);
  for (size_t round = 0; round < 12; ++round) {
    std::vector<Scan> scans(lost.scans.begin(), lost.scans.begin() + 4);
    for (Scan& scan : scans) {
      const double huge = std::pow(10, random.Uniform(0, 7));
      if (round % 4 == 0) scan.pose = {huge, -huge, huge};
      if (round % 4 == 1) scan.mount = {std::min(huge, 900.0), 0, huge};
      if (round % 4 == 2) std::ranges::fill(scan.ranges, 0.06F);
      if (round % 4 == 3) {
        for (float& range : scan.ranges) range = static_cast<float>(random.Uniform(0, 12));
      }
    }
    const LocateOptions anywhere_near = {Pose{9e7 * (round < 4 ? 1 : 0), 0, 1e6}, 10, 3.14};
    for (const LocateOptions& options : {LocateOptions{}, anywhere_near}) {
      for (const PlaceCandidate& place : Must(client.Locate(scans, options)).candidates)
        EXPECT_TRUE(std::isfinite(place.pose.x + place.covariance[0] + place.score)) << round;
    }
    for (Scan& scan : scans) scan.source = std::to_string(round);
    Push(client, scans);
  }
  Must(client.Align());
  EXPECT_LT(WorstError(client, survey), kWellAligned);
}

}  // namespace
}  // namespace warpmap::test
