#include "server/rpc/call_checks.h"

#include "common/support/text.h"

namespace warpmap::rpc {

Status CheckSameMap(const std::string& first, const std::string& later) {
  if (OrDefaultMap(first) == OrDefaultMap(later)) return {};
  return Invalid("this call began on map {}, and cannot go on with {}", Quoted(OrDefaultMap(first)),
                 Quoted(OrDefaultMap(later)));
}

Status CheckLimit(double count, std::string_view what, int64_t most, std::string_view setting) {
  if (count <= static_cast<double>(most)) return {};
  return MakeError(ErrorCode::kResourceExhausted, "{:.0f} {} are beyond the limit of {} ({})",
                   count, what, most, setting);
}

Error ClientGone() { return {ErrorCode::kCancelled, "the client has gone"}; }

}  // namespace warpmap::rpc
