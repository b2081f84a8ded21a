#pragma once

#include <cstddef>
#include <functional>

namespace warpmap {

/// Sets how many threads share each ParallelFor(), for the whole process. 0 means one per core.
void SetThreadCount(size_t threads);

/// Calls `work` for each index below `count`, on the calling thread and any idle workers.
void ParallelFor(size_t count, const std::function<void(size_t)>& work);

}  // namespace warpmap
