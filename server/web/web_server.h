#pragma once

#include <memory>
#include <string>

#include "server/service/access.h"
#include "server/service/registry.h"

namespace warpmap::web {

/// The HTTP side of a server: the viewer, /metrics, /healthz and /readyz.
class WebServer {
 public:
  /// It uses the same tokens and TLS as gRPC. `registry` and `access` must outlive it.
  static Result<std::unique_ptr<WebServer>> Start(const Address& address, Registry& registry,
                                                  const Access& access,
                                                  const AccessSettings& files);

  virtual ~WebServer() = default;

  virtual const std::string& url() const = 0;
};

}  // namespace warpmap::web
