#pragma once

#include <warpmap/result.h>

#include <string>
#include <string_view>
#include <vector>

namespace warpmap {

// No message from here holds a secret.

/// A token travels in a header, so it is visible ASCII without blanks.
Status CheckToken(std::string_view token);

struct TokenLine {
  std::string place;  ///< "FILE:LINE".
  std::string token;
  std::string rest;  ///< What follows it after a blank.
};

/// The lines of a token file's text, without the blank ones and those that start with '#'.
Result<std::vector<TokenLine>> SplitTokenLines(std::string_view text, const std::string& path);

/// There is at least one.
Result<std::vector<TokenLine>> ReadTokenFile(const std::string& path);

/// A certificate or key. An empty path gives empty text.
Result<std::string> ReadPemFile(const std::string& path);

}  // namespace warpmap
