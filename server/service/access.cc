#include "server/service/access.h"

#include <arpa/inet.h>

#include "common/support/errors.h"
#include "common/support/text.h"
#include "common/support/tokens.h"

namespace warpmap {

bool Address::IsLoopback() const {
  in_addr ipv4{};
  if (inet_pton(AF_INET, host.c_str(), &ipv4) == 1) return ntohl(ipv4.s_addr) >> 24U == 127;
  return host == "[::1]" || Lowercase(host) == "localhost";
}

Result<Address> ParseAddress(std::string_view text) {
  const size_t colon = text.rfind(':');
  const std::string_view host = text.substr(0, colon);
  const auto port = ParseInteger(text.substr(colon + 1));
  const bool host_is_plain = host.find(':') == std::string_view::npos || host.ends_with(']');
  if (colon == std::string_view::npos || host.empty() || !host_is_plain || !port || *port < 0 ||
      *port > UINT16_MAX) {
    return Invalid("{} is not HOST:PORT, such as 127.0.0.1:50051 or [::]:50051", Quoted(text));
  }
  return Address{std::string(host), static_cast<int>(*port)};
}

std::string_view BearerToken(std::string_view authorization) {
  constexpr std::string_view kScheme = "bearer ";
  if (Lowercase(authorization.substr(0, kScheme.size())) != kScheme) return {};
  return Trim(authorization.substr(kScheme.size()));
}

Result<Access> Access::Load(const AccessSettings& settings) {
  Access access;
  access.insecure_ = settings.insecure;
  WARPMAP_ASSIGN(access.keyring_, Keyring::Load(settings.token_file, settings.read_token_file));
  if (settings.tls_cert.empty() != settings.tls_key.empty()) {
    return Invalid("--tls-cert and --tls-key go together");
  }
  if (!settings.client_ca.empty() && settings.tls_cert.empty()) {
    return Invalid("--client-ca needs --tls-cert and --tls-key");
  }
  WARPMAP_ASSIGN(access.certificate_, ReadPemFile(settings.tls_cert));
  WARPMAP_ASSIGN(access.key_, ReadPemFile(settings.tls_key));
  WARPMAP_ASSIGN(access.client_authority_, ReadPemFile(settings.client_ca));
  return access;
}

Status Access::CheckListening(const Address& address) const {
  if (address.IsLoopback() || has_tokens() || !client_authority_.empty() || insecure_) return {};
  return MakeError(
      ErrorCode::kFailedPrecondition,
      "listening on {} would let anyone on the network in. Give a token (--token-file "
      "or WARPMAP_TOKEN), ask for client certificates (--client-ca), or add --insecure",
      Escaped(address.host));
}

}  // namespace warpmap
