#include "common/support/tokens.h"

#include <algorithm>

#include "common/support/errors.h"
#include "common/support/files.h"
#include "common/support/text.h"

namespace warpmap {

Status CheckToken(std::string_view token) {
  constexpr size_t kLongest = 2048;
  if (token.size() <= kLongest &&
      std::all_of(token.begin(), token.end(), [](char c) { return c > ' ' && c <= '~'; })) {
    return {};
  }
  return Invalid("a token must be at most {} visible ASCII characters, without blanks", kLongest);
}

Result<std::vector<std::string>> ReadTokenFile(const std::string& path) {
  WARPMAP_ASSIGN(const std::string text, ReadSmallTextFile(path));
  std::vector<std::string> tokens;
  size_t number = 0;
  for (const std::string_view line : Split(text, '\n')) {
    ++number;
    if (line.empty() || line.starts_with('#')) continue;
    if (const Status valid = CheckToken(line); !valid) {
      return Within(fmt::format("{}:{}", Escaped(path), number), valid.error());
    }
    tokens.emplace_back(line);
  }
  if (tokens.empty()) return Invalid("{} holds no token", Escaped(path));
  return tokens;
}

Result<std::string> ReadPemFile(const std::string& path) {
  if (path.empty()) return std::string();
  WARPMAP_ASSIGN(std::string text, ReadSmallTextFile(path));
  if (text.find("-----BEGIN ") == std::string::npos) {
    return Invalid("{} is not a PEM file", Escaped(path));
  }
  return text;
}

}  // namespace warpmap
