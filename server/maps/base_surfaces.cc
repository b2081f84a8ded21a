#include "server/maps/base_surfaces.h"

#include <algorithm>
#include <cmath>

#include "server/grid/grid_settings.h"

namespace warpmap {
namespace {

constexpr double kSurfaceSpacing = 0.08;  // Metres along an axis, so up to 0.11 along a wall.
constexpr float kSureMean = 0.2F;

/// Finds the walls that face one way along one axis, give or take 45 degrees. A cell is at `along`
/// such a wall, and at `out` towards the free space before it.
class WallTracer {
 public:
  WallTracer(const TileMap& tiles, double resolution, bool faces_x, int sign)
      : finder_(tiles),
        resolution_(resolution),
        detail_(std::lround(DetailInCells(resolution))),
        faces_x_(faces_x),
        sign_(sign) {}

  /// Adds the surfaces of one cell.
  void Trace(int64_t column, int64_t row, std::vector<FixedSurface>& surfaces) {
    const int64_t along = faces_x_ ? row : column;
    const int64_t out = sign_ * (faces_x_ ? column : row);
    const double per_cell = resolution_ / kSurfaceSpacing;
    const int64_t first = FloorToInteger(static_cast<double>(along) * per_cell);
    const int64_t end = FloorToInteger(static_cast<double>(along + 1) * per_cell);
    const std::optional<Line> line = first < end ? FitLine(along, out) : std::nullopt;
    if (!line) return;
    const double length = std::hypot(1, line->slope);
    for (int64_t i = first + 1; i <= end; ++i) {
      const double offset = static_cast<double>(i) / per_cell - (static_cast<double>(along) + 0.5);
      const double depth = static_cast<double>(out) + line->depth + line->slope * offset;
      const Point place = {(sign_ * depth + 0.5) * resolution_,
                           static_cast<double>(i) * kSurfaceSpacing};
      const Point normal = {sign_ / length, -line->slope / length};
      surfaces.push_back(faces_x_ ? FixedSurface{place, normal}
                                  : FixedSurface{{place.y, place.x}, {normal.y, normal.x}});
    }
  }

 private:
  /// In cells, from a cell's centre.
  struct Line {
    double depth = 0;
    double slope = 0;
  };

  struct Cell {
    const Tile& tile;
    size_t index;
  };

  Cell CellAt(int64_t along, int64_t out) {
    const int64_t column = faces_x_ ? sign_ * out : along;
    const int64_t row = faces_x_ ? along : sign_ * out;
    return {finder_.At(TileOf(column, row)), CellOf(column, row)};
  }

  float Mean(int64_t along, int64_t out) {
    const Cell cell = CellAt(along, out);
    return cell.tile.mean[cell.index];
  }

  /// How far out of this cell's centre the surface lies, if the cell is a wall's outermost.
  std::optional<double> Depth(int64_t along, int64_t out) {
    if (Mean(along, out) <= kSureMean) return std::nullopt;
    for (int64_t gap = 1;; ++gap) {
      const float mean = Mean(along, out + gap);
      if (mean < -kSureMean) break;
      if (mean > kSureMean || gap > 2 * detail_) return std::nullopt;
    }
    // A laser leaves a narrow band along its hits. Only a drawn wall is wider, and it is solid.
    const double inset =
        CellAt(along, out).tile.HasInsetWalls() ? WallInsetInCells(resolution_) : 0;
    double weight = 0;
    double moment = 0;
    for (int64_t in = -1; in <= 4 * detail_; ++in) {
      const float mean = std::max(Mean(along, out - in), 0.0F);
      if (in > 0 && mean <= kSureMean) return moment / weight + inset;
      weight += mean;
      moment -= mean * static_cast<double>(in);
    }
    return 0;
  }

  /// Follows the wall to both sides, and fits a line if it is straight.
  std::optional<Line> FitLine(int64_t along, int64_t out) {
    const std::optional<double> own = Depth(along, out);
    if (!own) return std::nullopt;
    const int64_t reach = 3 * detail_;
    std::vector<Point> points = {{0, *own}};
    for (const int64_t side : {-1, 1}) {
      int64_t shift = 0;
      for (int64_t step = side; std::abs(step) <= reach; step += side) {
        std::optional<double> depth;
        for (const int64_t turn : {0, 1, -1}) {
          depth = Depth(along + step, out + shift + turn);
          if (!depth) continue;
          shift += turn;
          break;
        }
        if (!depth) break;
        points.push_back({static_cast<double>(step), static_cast<double>(shift) + *depth});
      }
    }
    if (std::ssize(points) <= reach) return std::nullopt;
    const auto count = static_cast<double>(points.size());
    Point centre;
    for (const Point& point : points)
      centre = {centre.x + point.x / count, centre.y + point.y / count};
    double xx = 0;
    double xy = 0;
    double yy = 0;
    for (const Point& point : points) {
      xx += (point.x - centre.x) * (point.x - centre.x);
      xy += (point.x - centre.x) * (point.y - centre.y);
      yy += (point.y - centre.y) * (point.y - centre.y);
    }
    const double slope = xy / xx;
    // Whole cells alone scatter by 0.3 of one.
    const double most_scatter = 0.4 * static_cast<double>(detail_);
    if (yy - slope * xy > count * most_scatter * most_scatter) return std::nullopt;
    // A diagonal wall belongs to one axis alone.
    if (std::abs(slope) > (faces_x_ ? 1.001 : 0.999)) return std::nullopt;
    return Line{centre.y - slope * centre.x, slope};
  }

  TileFinder finder_;
  double resolution_;
  int64_t detail_;
  bool faces_x_;
  int sign_;
};

}  // namespace

std::vector<FixedSurface> FindSurfaces(const TileMap& tiles, double resolution) {
  std::vector<FixedSurface> surfaces;
  std::array<WallTracer, 4> tracers = {{{tiles, resolution, true, 1},
                                        {tiles, resolution, true, -1},
                                        {tiles, resolution, false, 1},
                                        {tiles, resolution, false, -1}}};
  for (const TileKey key : tiles.Keys()) {
    const Tile& tile = *tiles.Find(key);
    for (int cell = 0; cell < static_cast<int>(kTileCells); ++cell) {
      if (tile.mean[cell] <= kSureMean) continue;
      for (WallTracer& tracer : tracers) {
        tracer.Trace(int64_t{key.x} * kTileSide + cell % kTileSide,
                     int64_t{key.y} * kTileSide + cell / kTileSide, surfaces);
      }
    }
  }
  return surfaces;
}

}  // namespace warpmap
