// What a client written from the .proto files alone would see.
#include <grpcpp/generic/generic_stub.h>

#include <thread>

#include "common/wire.h"
#include "tests/support/raw_channel.h"
#include "tests/support/results.h"
#include "tests/support/scenes.h"
#include "tests/support/server.h"
#include "warpmap/v1/query_service.grpc.pb.h"
#include "warpmap/v1/scan_service.grpc.pb.h"

namespace warpmap::test {
namespace {

/// Sends one message's bytes to a method, and returns the bytes of the one answer.
Result<std::string> CallWithBytes(const Server& server, const std::string& method,
                                  const std::string& request) {
  const grpc::Slice slice(request);
  const grpc::ByteBuffer in(&slice, 1);
  grpc::ByteBuffer out;
  grpc::ClientContext context;
  grpc::CompletionQueue queue;
  grpc::GenericStub stub(RawChannel(server.address()));
  const auto call = stub.PrepareUnaryCall(&context, method, in, &queue);
  grpc::Status status;
  call->StartCall();
  call->Finish(&out, &status, &status);
  void* tag = nullptr;
  bool ok = false;
  EXPECT_TRUE(queue.Next(&tag, &ok));
  if (!status.ok()) return wire::Decode(status);
  grpc::Slice whole;
  static_cast<void>(out.DumpToSingleSlice(&whole));
  return std::string(whole.begin(), whole.end());
}

TEST(Protocol, HasStandardHealthAndReflection) {
  const Server server;
  EXPECT_EQ(Must(CallWithBytes(server, "/grpc.health.v1.Health/Check", "")),
            "\x08\x01");  // SERVING
  const std::string list_services = "\x3A\x01*";
  EXPECT_THAT(
      Must(CallWithBytes(server, "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo",
                         list_services)),
      testing::HasSubstr("warpmap.v1.ScanService"));
}

TEST(Protocol, GarbageHarmsNothing) {
  const Server server;
  Random random(1);
  for (const std::string method : {"ScanService/StreamScans", "ScanService/CorrectPoses",
                                   "QueryService/QueryPoints", "MapService/RestoreMap"}) {
    std::string garbage(200, '\0');
    for (char& byte : garbage) byte = static_cast<char>(random.Uniform(0, 127));
    const auto answer = CallWithBytes(server, "/warpmap.v1." + method, "\xFF" + garbage);
    EXPECT_TRUE(!answer || answer->empty()) << method;
  }
  EXPECT_EQ(Must(server.Connect().Info()).version, 0);
}

TEST(Protocol, AScanRequestThatCannotBeParsedIsNotPassedOverInSilence) {
  const Server server;
  EXPECT_TRUE(Fails(CallWithBytes(server, "/warpmap.v1.ScanService/StreamScans", "\xFF\xFF"),
                    ErrorCode::kInvalidArgument, "no StreamScansRequest"));
}

TEST(Protocol, StreamsCancelledAtAnyPointKeepWhatWasAcknowledged) {
  Server server({"--resolution", "0.25", "--set", "limits.queued_scans=1"});
  const auto stub = v1::ScanService::NewStub(RawChannel(server.address()));
  std::array<size_t, 4> acknowledged{};
  const auto come_and_go = [&](size_t robot) {
    const Drive drive = OfficeDrive(60, "robot" + std::to_string(robot));
    Random random(robot);
    for (int call = 0; call < 40; ++call) {
      grpc::ClientContext context;
      const auto stream = stub->StreamScans(&context);
      const size_t first = acknowledged[robot];
      const auto sent = static_cast<size_t>(random.Uniform(0, 5));
      v1::StreamScansRequest request;
      for (size_t i = first; i < std::min(first + sent, drive.scans.size()); ++i) {
        wire::Encode(drive.scans[i], request.mutable_scan());
        ASSERT_TRUE(stream->Write(request));
      }
      if (v1::StreamScansResponse ack; request.has_scan() && call % 2 == 0) {
        ASSERT_TRUE(stream->Read(&ack));
        EXPECT_EQ(ack.seq(), drive.scans[acknowledged[robot]++].seq);
      }
      context.TryCancel();
      static_cast<void>(stream->Finish());
    }
  };
  {
    std::vector<std::jthread> robots;
    for (size_t robot = 0; robot < acknowledged.size(); ++robot)
      robots.emplace_back(come_and_go, robot);
  }
  EXPECT_EQ(server.Stop().code, 0);
  server.Start();
  const MapInfo info = Must(server.Connect().Info());
  ASSERT_EQ(info.sources.size(), acknowledged.size());
  for (size_t robot = 0; robot < acknowledged.size(); ++robot) {
    EXPECT_GE(info.sources[robot].scans, acknowledged[robot]);
    EXPECT_EQ(info.sources[robot].scans, info.sources[robot].next_seq);  // No gaps.
  }
}

TEST(Protocol, AMessageThatLacksAPartIsRejectedInItsAcknowledgement) {
  const Server server;
  const auto stub = v1::ScanService::NewStub(RawChannel(server.address()));
  grpc::ClientContext context;
  const auto stream = stub->StreamScans(&context);
  const auto field_at_fault = [&](void (*spoil)(v1::Scan&)) {
    v1::StreamScansRequest request;
    wire::Encode(Look(Room(), {}), request.mutable_scan());
    spoil(*request.mutable_scan());
    v1::StreamScansResponse ack;
    return stream->Write(request) && stream->Read(&ack) ? ack.field() : "the stream broke";
  };
  EXPECT_EQ(field_at_fault([](v1::Scan& scan) { scan.clear_pose(); }), "pose");
  EXPECT_EQ(field_at_fault([](v1::Scan& scan) { scan.clear_laser(); }), "laser");
  EXPECT_EQ(field_at_fault([](v1::Scan& scan) { scan.add_covariance(0); }), "covariance");
  EXPECT_EQ(field_at_fault([](v1::Scan& scan) { scan.clear_source(); }), "source");
  EXPECT_EQ(field_at_fault([](v1::Scan& scan) { scan.clear_covariance(); }), "");
  stream->WritesDone();
  EXPECT_TRUE(stream->Finish().ok());
}

TEST(Protocol, ARobotThatPromisedHeartbeatsLosesItsSlotWhenItFallsSilent) {
  const Server server({"--set", "limits.max_streams=1"});
  const auto stub = v1::ScanService::NewStub(RawChannel(server.address()));
  grpc::ClientContext context;
  context.set_deadline(std::chrono::system_clock::now() + std::chrono::minutes(1));
  const auto stream = stub->StreamScans(&context);
  v1::StreamScansRequest request;
  request.set_heartbeat(0.1);
  ASSERT_TRUE(stream->Write(request));
  int beats = 0;
  for (v1::StreamScansResponse response; stream->Read(&response); ++beats) {
    EXPECT_TRUE(response.heartbeat());  // The request without a scan gets no acknowledgement.
  }
  EXPECT_GT(beats, 0);
  EXPECT_EQ(stream->Finish().error_code(), grpc::CANCELLED);
  EXPECT_EQ(Push(server.Connect(), OfficeDrive(1).scans).size(), 1);
}

TEST(Protocol, AWatchHasHeartbeatsOnlyWhenAskedAndEvenWithinItsPeriod) {
  const Server server;
  const auto stub = v1::QueryService::NewStub(RawChannel(server.address()));
  // 'h' for each heartbeat, and 'u' for each update.
  const auto first_responses = [&](double heartbeat, size_t count) {
    v1::WatchRegionRequest request;
    request.mutable_region()->mutable_max()->set_x(1);
    request.mutable_region()->mutable_max()->set_y(1);
    request.set_period(3600);
    request.set_heartbeat(heartbeat);
    grpc::ClientContext context;
    const auto stream = stub->WatchRegion(&context, request);
    std::string kinds;
    for (v1::WatchRegionResponse response; kinds.size() < count && stream->Read(&response);) {
      kinds += response.heartbeat() ? 'h' : 'u';
    }
    context.TryCancel();
    static_cast<void>(stream->Finish());
    return kinds;
  };
  EXPECT_EQ(first_responses(0, 1), "u");
  EXPECT_EQ(first_responses(0.05, 4), "huhh");
  for (const double bad : {-1.0, 0.001, 1e9, std::nan("")}) EXPECT_EQ(first_responses(bad, 1), "");
}

TEST(Protocol, APointStreamKeepsItsVersionOnlyWhenAsked) {
  const Server server;
  const auto stub = v1::QueryService::NewStub(RawChannel(server.address()));
  grpc::ClientContext context;
  const auto stream = stub->StreamPoints(&context);
  const auto version = [&](bool keep) {
    v1::StreamPointsRequest request;
    request.set_keep_version(keep);
    v1::StreamPointsResponse response;
    return stream->Write(request) && stream->Read(&response) ? response.version() : 99;
  };
  EXPECT_EQ(version(true), 0);
  Push(server.Connect(), OfficeDrive(3).scans);
  EXPECT_EQ(version(true), 0);
  EXPECT_EQ(version(false), 3);
}

TEST(Protocol, ACorrectionThatIsCutShortChangesNothing) {
  const Server server;
  const Drive drive = OfficeDrive(3);
  Push(server.Connect(), drive.scans);
  const auto stub = v1::ScanService::NewStub(RawChannel(server.address()));
  grpc::ClientContext context;
  v1::CorrectPosesResponse response;
  const auto stream = stub->CorrectPoses(&context, &response);
  v1::CorrectPosesRequest request;
  wire::Encode(drive.corrections[0], request.add_corrections());
  request.set_more(true);
  ASSERT_TRUE(stream->Write(request));
  stream->WritesDone();
  EXPECT_EQ(stream->Finish().error_code(), grpc::INVALID_ARGUMENT);
  EXPECT_EQ(Must(server.Connect().Info()).version, 3);
}

TEST(Protocol, AClientThatNeverReadsHoldsUpNobody) {
  Server server;
  const auto channel = RawChannel(server.address());
  grpc::ClientContext context;
  const auto stream = v1::ScanService::NewStub(channel)->StreamScans(&context);
  // Each rejection repeats the long name, so the unread answers soon fill every buffer.
  v1::StreamScansRequest request;
  request.mutable_scan()->set_source(std::string(250, 'x'));
  constexpr int kFarMoreThanAnyBuffer = 2'000'000;
  std::atomic<int> written = 0;
  std::thread flood([&] {
    while (written < kFarMoreThanAnyBuffer && stream->Write(request)) ++written;
  });
  int seen = -1;
  while (std::exchange(seen, written.load()) != written) {
    std::this_thread::sleep_for(std::chrono::milliseconds(500));
  }
  EXPECT_LT(written, kFarMoreThanAnyBuffer);  // The server pushed back.
  EXPECT_EQ(Push(server.Connect(), OfficeDrive(50).scans).back().version, 50);
  EXPECT_EQ(server.Stop().code, 0);
  context.TryCancel();
  flood.join();
}

}  // namespace
}  // namespace warpmap::test
