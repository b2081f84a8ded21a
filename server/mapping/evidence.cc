#include "server/mapping/evidence.h"

#include "server/mapping/paper/paper_mapper.h"
#include "server/mapping/robust/robust_mapper.h"

namespace warpmap {

std::unique_ptr<const Mapper> MakeMapper(const MapSettings& settings) {
  return settings.method == Method::kRobust ? MakeRobustMapper(settings)
                                            : MakePaperMapper(settings);
}

}  // namespace warpmap
