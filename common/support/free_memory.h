#pragma once

#include <malloc.h>

namespace warpmap {

/// For after much has been freed all over the heap, which glibc would keep for good.
inline void ReturnFreeMemory() {
#ifdef __GLIBC__
  malloc_trim(0);
#endif
}

}  // namespace warpmap
