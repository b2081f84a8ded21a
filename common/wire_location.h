#pragma once

#include <warpmap/location.h>

#include "common/wire.h"

namespace warpmap::wire {

void Encode(const LocateOptions& options, v1::LocateRequest* out);
LocateOptions Decode(const v1::LocateRequest& request);

void Encode(const Location& location, v1::LocateResponse* out);
Result<Location> Decode(const v1::LocateResponse& response);

}  // namespace warpmap::wire
