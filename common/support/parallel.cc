#include "common/support/parallel.h"

#include <tbb/global_control.h>
#include <tbb/parallel_for.h>

#include <atomic>
#include <memory>
#include <thread>

namespace warpmap {

void SetThreadCount(size_t threads) {
  static std::unique_ptr<tbb::global_control> control;
  control.reset();
  if (threads == 0) return;
  control =
      std::make_unique<tbb::global_control>(tbb::global_control::max_allowed_parallelism, threads);
}

void ParallelFor(size_t count, const std::function<void(size_t)>& work) {
#ifdef __SANITIZE_THREAD__
  // The sanitizer cannot see oneTBB's synchronisation, so plain threads stand in for it.
  std::atomic<size_t> next = 0;
  const auto drain = [&] {
    for (size_t i = next++; i < count; i = next++) work(i);
  };
  const std::jthread helper(drain);
  drain();
#else
  // Isolated, so that a thread which waits here never picks up another map's long job.
  tbb::this_task_arena::isolate([&] { tbb::parallel_for(size_t{0}, count, work); });
#endif
}

}  // namespace warpmap
