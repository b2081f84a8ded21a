#include "server/web/page.h"

#include <cmath>
#include <nlohmann/json.hpp>

#include "common/support/errors.h"
#include "common/support/text.h"

namespace warpmap::web {

Page JsonPage(const Json& json) {
  // A trouble's message may quote a path that is not UTF-8.
  return {"application/json", json.dump(-1, ' ', false, Json::error_handler_t::replace)};
}

std::string IdentityText(uint64_t identity) { return fmt::format("{:016x}", identity); }

std::string Request::Text(const std::string& name, const std::string& fallback) const {
  const auto found = parameters.find(name);
  return found == parameters.end() ? fallback : found->second;
}

Result<uint64_t> Request::Count(const std::string& name) const {
  const std::optional<int64_t> count = ParseInteger(Text(name));
  if (count && *count >= 0) return static_cast<uint64_t>(*count);
  return Invalid("{} must be a whole number", name);
}

Result<double> Request::Number(const std::string& name) const {
  const std::optional<double> number = ParseDouble(Text(name));
  if (number && std::isfinite(*number)) return *number;
  return Invalid("{} must be a finite number", name);
}

Result<Point> Request::Place(const std::string& x_name, const std::string& y_name) const {
  WARPMAP_ASSIGN(const double x, Number(x_name));
  WARPMAP_ASSIGN(const double y, Number(y_name));
  return Point{x, y};
}

Result<std::shared_ptr<HostedMap>> Request::FindMap(Registry& registry, Right right) const {
  const std::string name = map_name();
  WARPMAP_TRY(caller.Check({right, name}));
  WARPMAP_ASSIGN(auto map, registry.Find(name, right));
  const std::string identity = IdentityText(map->view()->journal.identity);
  if (Text("identity", identity) == identity) return map;
  return MakeError(ErrorCode::kAlreadyExists, "another map has taken the name {}", Quoted(name));
}

}  // namespace warpmap::web
