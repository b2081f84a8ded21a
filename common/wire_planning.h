#pragma once

#include <warpmap/planning.h>

#include "common/wire.h"
#include "warpmap/v1/planning_service.pb.h"

namespace warpmap::wire {

/// A field's value, or the default that its 0 stands for.
inline double OrDefault(double value, double fallback) { return value == 0 ? fallback : value; }

/// For a caller's 0, which does not mean the default.
inline double NotZero(double value) { return OrDefault(value, std::numeric_limits<double>::min()); }

void Encode(const Caution& caution, v1::Caution* out);
Caution Decode(const v1::Caution& caution);

void Encode(const PathCheck& check, v1::PathCheck* out);
PathCheck Decode(const v1::PathCheck& check);

void Encode(const Frontier& frontier, v1::Frontier* out);
Frontier Decode(const v1::Frontier& frontier);

}  // namespace warpmap::wire
