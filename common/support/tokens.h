#pragma once

#include <warpmap/result.h>

#include <string>
#include <string_view>
#include <vector>

namespace warpmap {

// No message from here holds a secret.

/// A token travels in a header, so it is visible ASCII without blanks.
Status CheckToken(std::string_view token);

/// At least one token, one a line. Blank lines and lines that start with '#' are skipped.
Result<std::vector<std::string>> ReadTokenFile(const std::string& path);

/// A certificate or key. An empty path gives empty text.
Result<std::string> ReadPemFile(const std::string& path);

}  // namespace warpmap
