#pragma once

#include <warpmap/alignment.h>

#include "common/wire.h"
#include "warpmap/v1/alignment_service.pb.h"

namespace warpmap::wire {

void Encode(const SourceError& error, v1::SourceError* out);
/// A kind from a later release becomes unknown.
SourceError Decode(const v1::SourceError& error);

void Encode(const AlignReport& report, v1::AlignReport* out);
AlignReport Decode(const v1::AlignReport& report);

}  // namespace warpmap::wire
