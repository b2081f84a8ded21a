#pragma once

#include <grpcpp/create_channel.h>

namespace warpmap::test {

/// A channel without the client library, which ignores any proxy in the environment.
inline std::shared_ptr<grpc::Channel> RawChannel(const std::string& address) {
  grpc::ChannelArguments arguments;
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  return grpc::CreateCustomChannel(address, grpc::InsecureChannelCredentials(), arguments);
}

}  // namespace warpmap::test
