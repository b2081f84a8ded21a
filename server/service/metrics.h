#pragma once

#include <warpmap/scan.h>

#include <chrono>
#include <memory>
#include <span>
#include <string>

#include "server/maps/hosted_map.h"

namespace warpmap {

enum class QueryKind {
  kPoints,
  kRegion,
  kPaths,
  kObstacles,
  kFrontiers,
  kLocate,
  kDiff,
  kDistances,
  kRays,
  kViews
};

/// The server's Prometheus metrics, for any thread. docs/operations.md lists them.
class Metrics final : public ScanCounter {
 public:
  /// Counts a query when it goes out of scope.
  struct QueryTimer {
    Metrics& metrics;
    QueryKind kind;
    Clock::time_point start = Clock::now();

    ~QueryTimer();
  };

  Metrics();
  ~Metrics() override;

  void CountScan(const ScanAck& ack, Clock::time_point arrival) override;
  void CountFailedScan() override;

  [[nodiscard]] QueryTimer TimeQuery(QueryKind kind) { return {*this, kind}; }

  /// In Prometheus's text format.
  std::string Render(std::span<const std::shared_ptr<HostedMap>> maps,
                     std::span<const MapInfo> unopened) const;

 private:
  struct Series;
  std::unique_ptr<Series> series_;
};

}  // namespace warpmap
