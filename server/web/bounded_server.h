#pragma once

#include <httplib.h>

#include <memory>

#include "server/service/access.h"

namespace warpmap::web {

/// cpp-httplib's parsing and routing, on connections whose bytes, time and number are bounded. The
/// library's own buffer a line of any length, and wait anew for each byte. Each takes one request.
class BoundedServer final : public httplib::Server {
 public:
  BoundedServer();

  /// Turns TLS on, and client certificates, if `files` name them.
  Status Secure(const AccessSettings& files);

  /// Returns the port, or -1.
  int Bind(const Address& address);

 private:
  bool process_and_close_socket(socket_t socket) override;

  std::unique_ptr<SSL_CTX, decltype(&SSL_CTX_free)> tls_{nullptr, SSL_CTX_free};
};

}  // namespace warpmap::web
