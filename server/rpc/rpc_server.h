#pragma once

#include <warpmap/result.h>

#include <memory>

#include "server/service/access.h"
#include "server/service/registry.h"

namespace warpmap::rpc {

/// The gRPC front of a registry, with standard health and reflection.
class RpcServer {
 public:
  /// `registry` and `access` must outlive the server.
  static Result<std::unique_ptr<RpcServer>> Start(const Address& address, Registry& registry,
                                                  const Access& access);

  /// Gives open calls a moment to finish, then cancels them.
  virtual ~RpcServer() = default;

  virtual int port() const = 0;

  /// To be called again and again. A stream ends on the second call after its token is revoked.
  virtual void EndRevokedStreams() = 0;
};

}  // namespace warpmap::rpc
