#pragma once

#include <grpcpp/impl/service_type.h>

#include <memory>

#include "server/rpc/call_checks.h"
#include "server/rpc/scan_intake.h"

namespace warpmap::rpc {

// The handlers of proto/warpmap/v1. `gate` must outlive them.
std::unique_ptr<ScanServiceBase> MakeScanService(Gate& gate);
std::unique_ptr<grpc::Service> MakeQueryService(Gate& gate);
std::unique_ptr<grpc::Service> MakePlanningService(Gate& gate);
std::unique_ptr<grpc::Service> MakeMapService(Gate& gate);
std::unique_ptr<grpc::Service> MakeAlignmentService(Gate& gate);

}  // namespace warpmap::rpc
