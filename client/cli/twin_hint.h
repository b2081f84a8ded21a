#pragma once

#include <warpmap/client.h>

#include <set>
#include <string>

#include "client/formats/recording.h"

namespace warpmap::cli {

/// Notices a recording that may now be in the map twice, as other flags gave it another source.
class TwinHint {
 public:
  void Add(const formats::RecordedScan& record);

  /// A warning for the user; empty if there is none.
  std::string Advice(const Client& client) const;

 private:
  std::set<std::string> invented_;
};

}  // namespace warpmap::cli
