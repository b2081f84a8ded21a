#pragma once

#include <map>
#include <memory>
#include <vector>

#include "common/support/mutex.h"
#include "server/service/grant.h"

namespace warpmap {

/// A server's tokens, and what each allows. It keeps only their digests. For any thread.
class Keyring {
 public:
  /// Reads the files, and the tokens in WARPMAP_TOKEN and WARPMAP_READ_TOKEN. A path may be empty.
  static Result<std::unique_ptr<Keyring>> Load(const std::string& token_file,
                                               const std::string& read_token_file);

  /// Whether it began with tokens. If not, anyone may do anything.
  bool is_locked() const { return !lists_.empty(); }

  /// Takes a file's tokens anew once two calls in a row have read the same change, so that a file
  /// which is half written revokes nothing. A file with a fault is logged, and its old tokens stay.
  /// For one thread at a time.
  void Reload();

  static std::string DigestOf(std::string_view token);

  /// The grant of a token that allows this.
  Result<Grant> Find(const std::string& digest, const Need& need) const;

 private:
  using Grants = std::multimap<std::string, Grant>;  ///< By digest.

  /// The tokens of one file or variable.
  struct List {
    Right most = Right::kRead;
    Grants grants{};     ///< Under the mutex.
    std::string file{};  ///< Empty if it cannot be read again.
    // Digests of its content, or of why that could not be read.
    std::string taken{};
    std::string last_seen{};
  };

  static Result<Grants> Parse(const std::vector<TokenLine>& lines, Right most);
  Status Add(const std::string& file, const char* variable, Right most);

  mutable Mutex mutex_;
  std::vector<List> lists_;
};

/// Whoever has shown a token. Each check asks the keyring anew, so it notices a revocation.
class Caller {
 public:
  /// `token` is empty if none was given. The keyring must outlive the caller.
  Caller(const Keyring& keyring, std::string_view token);

  Status Check(const Need& need) const;

  /// Whether its scans may create a map that does not exist.
  bool MayCreate(const std::string& map) const;

  /// For the log. It never holds the token.
  std::string Label(const Need& need) const;

 private:
  Result<Grant> Find(const Need& need) const;

  const Keyring* keyring_;
  std::string digest_;  ///< Empty without a token.
};

/// Writes who has made an edit, or tried to.
void LogEdit(std::string_view label, std::string_view map, std::string_view edit,
             const Status& outcome);

}  // namespace warpmap
