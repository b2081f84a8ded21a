#include "client/bridge/grid_extent.h"

#include <algorithm>
#include <cmath>

namespace warpmap::bridge {
namespace {

/// The margin on each side is this share of the map's longer side, within these metres.
constexpr double kMarginShare = 0.25;
constexpr double kLeastMargin = 5;
constexpr double kMostMargin = 25;
/// An extent shrinks only once it has this many times the cells that it would get anew.
constexpr double kMostWaste = 4;

/// The cells of this width that cover a map's bounds, which lie on the edges of its own.
GridFrame FrameOver(const Region& bounds, double resolution) {
  constexpr double kRounding = 1e-4;
  const auto first = [&](double low) {
    return std::llround(std::floor(low / resolution + kRounding));
  };
  const auto count = [&](double low, double high) {
    return static_cast<size_t>(std::llround(std::ceil(high / resolution - kRounding)) - first(low));
  };
  return {resolution, first(bounds.min.x), first(bounds.min.y), count(bounds.min.x, bounds.max.x),
          count(bounds.min.y, bounds.max.y)};
}

double CellsIn(const GridFrame& frame) {
  return static_cast<double>(frame.width) * static_cast<double>(frame.height);
}

bool Covers(const GridFrame& outer, const GridFrame& inner) {
  const int64_t left = inner.first_column - outer.first_column;
  const int64_t bottom = inner.first_row - outer.first_row;
  return outer.resolution == inner.resolution && left >= 0 && bottom >= 0 &&
         static_cast<size_t>(left) + inner.width <= outer.width &&
         static_cast<size_t>(bottom) + inner.height <= outer.height;
}

}  // namespace

RegionRequest GridExtent::AsRequest() const {
  return {Region{frame.Centre(0, 0), frame.Centre(frame.width - 1, frame.height - 1)}, pooling};
}

GridExtent ChooseExtent(const GridExtent& before, const Region& bounds, double resolution,
                        size_t most_cells) {
  const auto most = static_cast<double>(most_cells);
  auto pooling = static_cast<uint32_t>(
      std::max(1.0, std::sqrt(CellsIn(FrameOver(bounds, resolution)) / most)));
  while (CellsIn(FrameOver(bounds, resolution * pooling)) > most) ++pooling;
  const GridFrame bare = FrameOver(bounds, resolution * pooling);

  const double side = std::max(bounds.max.x - bounds.min.x, bounds.max.y - bounds.min.y);
  auto margin = static_cast<size_t>(std::clamp(kMarginShare * side, kLeastMargin, kMostMargin) /
                                    bare.resolution);
  const auto with_margin = [&] {
    const auto cells = static_cast<int64_t>(margin);
    return GridFrame{bare.resolution, bare.first_column - cells, bare.first_row - cells,
                     bare.width + 2 * margin, bare.height + 2 * margin};
  };
  // Wider cells close doors, so the margin gives way first.
  while (CellsIn(with_margin()) > most) --margin;
  const bool will_do = before.pooling == pooling && Covers(before.frame, bare) &&
                       CellsIn(before.frame) < kMostWaste * CellsIn(with_margin());
  return will_do ? before : GridExtent{with_margin(), pooling};
}

}  // namespace warpmap::bridge
