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

Result<std::vector<TokenLine>> SplitTokenLines(std::string_view text, const std::string& path) {
  std::vector<TokenLine> lines;
  size_t number = 0;
  for (const std::string_view line : Split(text, '\n')) {
    const std::string place = fmt::format("{}:{}", Escaped(path), ++number);
    if (line.empty() || line.starts_with('#')) continue;
    const std::string_view token = line.substr(0, line.find_first_of(" \t"));
    if (const Status valid = CheckToken(token); !valid) return Within(place, valid.error());
    lines.push_back({place, std::string(token), std::string(Trim(line.substr(token.size())))});
  }
  return lines;
}

Result<std::vector<TokenLine>> ReadTokenFile(const std::string& path) {
  WARPMAP_ASSIGN(const std::string text, ReadSmallTextFile(path));
  WARPMAP_ASSIGN(std::vector<TokenLine> lines, SplitTokenLines(text, path));
  if (lines.empty()) return Invalid("{} holds no token", Escaped(path));
  return lines;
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
