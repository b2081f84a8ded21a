#pragma once

#include <grpcpp/impl/service_type.h>

#include <memory>

#include "server/rpc/call_checks.h"
#include "server/rpc/scan_intake.h"

namespace warpmap::rpc {

// The handlers of proto/warpmap/v1. `checks` must outlive them.
std::unique_ptr<ScanServiceBase> MakeScanService(CallChecks& checks);
std::unique_ptr<grpc::Service> MakeQueryService(CallChecks& checks);
std::unique_ptr<grpc::Service> MakePlanningService(CallChecks& checks);
std::unique_ptr<grpc::Service> MakeMapService(CallChecks& checks);
std::unique_ptr<grpc::Service> MakeAlignmentService(CallChecks& checks);

}  // namespace warpmap::rpc
