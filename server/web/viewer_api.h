#pragma once

#include "server/web/trajectories.h"
#include "server/web/viewer_edits.h"

namespace warpmap::web {

/// What the viewer and Prometheus ask for. It knows no HTTP.
class ViewerApi {
 public:
  explicit ViewerApi(Registry& registry) : registry_(registry) {}

  /// It changes nothing. The caller must be known to the keyring.
  Result<Page> Get(const Request& request);

  ViewerEdits& edits() { return edits_; }

 private:
  Result<Page> ListMaps(const Caller& caller) const;
  Result<Page> RenderMetrics(const Caller& caller) const;
  Page State(const HostedMap& map, const Request& request) const;

  Registry& registry_;
  TrajectoryCache trajectories_;
  ViewerEdits edits_{registry_};
};

}  // namespace warpmap::web
