#pragma once

#include <warpmap/result.h>

#include <string>
#include <string_view>

#include "server/service/keyring.h"

namespace warpmap {

/// Paths are empty where a feature is off.
struct AccessSettings {
  std::string token_file;       ///< Tokens, one a line, each with any scope.
  std::string read_token_file;  ///< Read-only tokens, one a line.
  std::string tls_cert;
  std::string tls_key;
  std::string client_ca;  ///< Clients must show a certificate that this authority signed.
  bool insecure = false;  ///< Allows listening beyond loopback with no check of who calls.
};

struct Address {
  std::string host;  ///< As written: an IPv6 address keeps its brackets.
  int port = 0;

  bool IsLoopback() const;
};

Result<Address> ParseAddress(std::string_view text);

/// The token in an Authorization header's "Bearer TOKEN"; empty for anything else.
std::string_view BearerToken(std::string_view authorization);

/// Who may call. No message of it holds a token.
class Access {
 public:
  /// Reads the files, and the tokens in WARPMAP_TOKEN and WARPMAP_READ_TOKEN.
  static Result<Access> Load(const AccessSettings& settings);

  /// `token` is empty if the caller gave none.
  Caller Identify(std::string_view token) const { return {*keyring_, token}; }

  /// See Keyring::Reload().
  void ReloadTokens() { keyring_->Reload(); }

  /// Refuses an address that would let anyone on the network in, unless that was asked for.
  Status CheckListening(const Address& address) const;

  bool has_tokens() const { return keyring_->is_locked(); }
  bool has_tls() const { return !certificate_.empty(); }
  // In PEM.
  const std::string& certificate() const { return certificate_; }
  const std::string& key() const { return key_; }
  const std::string& client_authority() const { return client_authority_; }

 private:
  std::unique_ptr<Keyring> keyring_ = std::make_unique<Keyring>();
  std::string certificate_;
  std::string key_;
  std::string client_authority_;
  bool insecure_ = false;
};

}  // namespace warpmap
