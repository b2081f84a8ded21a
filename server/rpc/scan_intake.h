#pragma once

#include <thread>

#include "server/rpc/call_checks.h"
#include "warpmap/v1/scan_service.grpc.pb.h"

namespace warpmap::rpc {

/// The ScanService, with StreamScans left to a ScanIntake.
using ScanServiceBase = v1::ScanService::WithRawMethod_StreamScans<v1::ScanService::Service>;

/// Serves every StreamScans call from one thread. With a thread for each, a large fleet's time
/// would go into waking them.
class ScanIntake {
 public:
  /// Once the server has started.
  ScanIntake(Gate& gate, ScanServiceBase& service, grpc::ServerCompletionQueue& queue);
  /// Once the server has shut down. Waits for the maps to answer the scans that it gave them.
  ~ScanIntake();

 private:
  grpc::ServerCompletionQueue& queue_;
  std::jthread thread_;
};

}  // namespace warpmap::rpc
