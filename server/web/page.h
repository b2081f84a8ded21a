#pragma once

#include <warpmap/pose.h>
#include <warpmap/result.h>

#include <map>
#include <nlohmann/json_fwd.hpp>
#include <string>

#include "server/service/keyring.h"
#include "server/service/registry.h"

namespace warpmap::web {

using Json = nlohmann::json;

struct Page {
  std::string type;
  std::string body;
  std::string placement{};  ///< For a picture: "X0,Y0,X1,Y1", in metres.
};

Page JsonPage(const Json& json);

/// As text, since JavaScript would round it.
std::string IdentityText(uint64_t identity);

/// What is asked for, and by whom.
struct Request {
  const std::string& path;
  const std::multimap<std::string, std::string>& parameters;
  Caller caller;

  std::string Text(const std::string& name, const std::string& fallback = "") const;
  Result<uint64_t> Count(const std::string& name) const;
  /// Finite ones.
  Result<double> Number(const std::string& name) const;
  Result<Point> Place(const std::string& x_name, const std::string& y_name) const;

  std::string map_name() const { return Text("map", kDefaultMap); }

  /// The map of `map`, if the caller has this right to it. With `identity`, it must have that one.
  Result<std::shared_ptr<HostedMap>> FindMap(Registry& registry, Right right) const;
};

}  // namespace warpmap::web
