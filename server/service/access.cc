#include "server/service/access.h"

#include <arpa/inet.h>
#include <openssl/crypto.h>
#include <openssl/sha.h>

#include <cstdlib>

#include "common/support/errors.h"
#include "common/support/files.h"
#include "common/support/text.h"
#include "common/support/tokens.h"

namespace warpmap {
namespace {

/// Comparing digests takes the same time wherever two tokens differ, and whatever their lengths.
std::string Digest(std::string_view token) {
  std::string digest(SHA256_DIGEST_LENGTH, '\0');
  SHA256(reinterpret_cast<const unsigned char*>(token.data()), token.size(),
         reinterpret_cast<unsigned char*>(digest.data()));
  return digest;
}

}  // namespace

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
  WARPMAP_TRY(access.AddTokens(settings.token_file, "WARPMAP_TOKEN", Permission::kWrite));
  WARPMAP_TRY(access.AddTokens(settings.read_token_file, "WARPMAP_READ_TOKEN", Permission::kRead));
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

Status Access::AddTokens(const std::string& file, const char* variable, Permission permission) {
  std::vector<std::string> tokens;
  if (!file.empty()) {
    WARPMAP_ASSIGN(tokens, ReadTokenFile(file));
  }
  if (const char* value = std::getenv(variable); value != nullptr && !Trim(value).empty()) {
    if (const Status valid = CheckToken(Trim(value)); !valid)
      return Within(variable, valid.error());
    tokens.emplace_back(Trim(value));
  }
  for (const std::string& token : tokens) tokens_.push_back({Digest(token), permission});
  return {};
}

Status Access::Check(std::string_view token, Permission needed) const {
  if (tokens_.empty()) return {};
  if (token.empty()) {
    return Error{ErrorCode::kUnauthenticated,
                 "this server needs a token: set WARPMAP_TOKEN, or give --token-file"};
  }
  const std::string digest = Digest(token);
  bool known = false;
  for (const Token& allowed : tokens_) {
    if (CRYPTO_memcmp(digest.data(), allowed.digest.data(), digest.size()) != 0) continue;
    if (needed <= allowed.permission) return {};
    known = true;
  }
  if (known) return Error{ErrorCode::kPermissionDenied, "the token is read-only"};
  return Error{ErrorCode::kUnauthenticated, "the server does not know this token"};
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
