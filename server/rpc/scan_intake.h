#pragma once

#include <grpcpp/support/sync_stream.h>

#include "server/rpc/call_checks.h"

namespace warpmap::rpc {

/// One StreamScans call, to its end.
Status TakeScans(CallChecks& checks, grpc::ServerContext& context,
                 grpc::ServerReaderWriter<v1::StreamScansResponse, v1::StreamScansRequest>& stream);

}  // namespace warpmap::rpc
