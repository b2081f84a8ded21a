#pragma once

#include <warpmap/result.h>

#include <optional>
#include <string>
#include <string_view>

#include "common/support/tokens.h"

namespace warpmap {

/// What a call does. Each role has the rights up to one of them.
enum class Right {
  kRead,       ///< The role `reader`.
  kSendScans,  ///< `robot`.
  kEditScans,  ///< To correct, remove or place those of one source.
  kEditMap,    ///< `operator`.
  kManageMaps  ///< `admin`: to create, delete, import and restore.
};

/// What a call asks for, as far as that is known yet.
struct Need {
  Right right = Right::kRead;
  std::optional<std::string_view> map{};  ///< Empty for all maps at once.
  std::optional<std::string_view> source{};
};

/// What one line of a token file allows.
struct Grant {
  Right most = Right::kRead;
  std::string map{};     ///< Empty for any.
  std::string source{};  ///< It changes only the scans of sources that begin so.
  std::string label{};   ///< For the log.

  /// Why it does not allow this, if so.
  Status Check(const Need& need) const;
};

/// Reads `role=ROLE map=NAME source=PREFIX name=LABEL`. `most` is the role without one, and the
/// highest that may be given. No message holds a word that may be a secret.
Result<Grant> ParseGrant(const TokenLine& line, Right most);

}  // namespace warpmap
