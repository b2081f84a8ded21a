#pragma once

#include <warpmap/mark.h>

#include "common/wire.h"

namespace warpmap::wire {

void Encode(const Mark& mark, v1::Mark* out);
/// It is not checked, but for what a Mark cannot hold.
Result<Mark> Decode(const v1::Mark& mark);

v1::MarksShown Encode(MarksShown marks);
Result<MarksShown> Decode(v1::MarksShown marks);

}  // namespace warpmap::wire
