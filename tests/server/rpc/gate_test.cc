#include "server/rpc/call.h"
#include "tests/support/results.h"
#include "tests/support/scratch.h"

namespace warpmap::test {
namespace {

TEST(Gate, ACallThatNobodyHasGivenARightIsRefusedToEveryone) {
  const Scratch files;
  const auto registry = Must(Registry::Open({files / "data"}));
  const Access open_to_all;
  rpc::Gate gate(*registry, open_to_all);
  const auto outcome_of = [&](const char* method) {
    grpc::ServerContext context;
    return gate.Serve(&context, method, [](rpc::Call&) { return Status(); }).error_code();
  };
  EXPECT_EQ(outcome_of("GetMapInfo"), grpc::StatusCode::OK);
  EXPECT_EQ(outcome_of("DropEverything"), grpc::StatusCode::PERMISSION_DENIED);
}

}  // namespace
}  // namespace warpmap::test
