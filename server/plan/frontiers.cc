#include "server/plan/frontiers.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "common/support/errors.h"
#include "server/grid/region_query.h"

namespace warpmap::plan {
namespace {

/// The free cells of a tile with an unknown cell left, right, above or below.
uint64_t FrontierMask(CellClassifier& classifier, TileKey key) {
  return classifier.Kinds(key).free() &
         CellsBeside(key, [&](TileKey other) { return classifier.Kinds(other).unknown; });
}

/// Takes one run of cells, joined by edges or corners, out of `cells`.
std::vector<Cell> TakeRun(std::set<Cell>& cells) {
  std::vector<Cell> run = {cells.extract(cells.begin()).value()};
  for (size_t i = 0; i < run.size(); ++i) {
    for (int around = 0; around < 9; ++around) {
      const Cell next = {run[i].column + around % 3 - 1, run[i].row + around / 3 - 1};
      if (cells.erase(next) > 0) run.push_back(next);
    }
  }
  return run;
}

Frontier Outline(const std::vector<Cell>& run, double resolution) {
  const auto count = static_cast<double>(run.size());
  Frontier frontier = {run[0].Centre(resolution),
                       count * resolution,
                       {{HUGE_VAL, HUGE_VAL}, {-HUGE_VAL, -HUGE_VAL}}};
  auto& [min, max] = frontier.bounds;
  Point middle;
  for (const Cell& cell : run) {
    const Point p = cell.Centre(resolution);
    middle = {middle.x + p.x / count, middle.y + p.y / count};
    min = {std::min(min.x, p.x - resolution / 2), std::min(min.y, p.y - resolution / 2)};
    max = {std::max(max.x, p.x + resolution / 2), std::max(max.y, p.y + resolution / 2)};
  }
  const auto off_middle = [&](const Point& p) {
    return std::hypot(p.x - middle.x, p.y - middle.y);
  };
  for (const Cell& cell : run) {
    if (off_middle(cell.Centre(resolution)) < off_middle(frontier.goal))
      frontier.goal = cell.Centre(resolution);
  }
  return frontier;
}

}  // namespace

Result<std::vector<Frontier>> FindFrontiers(const TileMap& map, const GridSettings& settings,
                                            const FrontierOptions& options) {
  WARPMAP_TRY(CheckLength("min_length", options.min_length));
  WARPMAP_ASSIGN(CellClassifier classifier, CellClassifier::Create(map, settings, options.caution));
  const auto region = options.region ? options.region : ObservedBounds(map, settings.resolution);
  WARPMAP_ASSIGN(const RegionQuery query, RegionQuery::Create(settings, region, 1));
  std::set<Cell> cells;
  for (const GridFrame& piece : query.Pieces(map, kTileSide)) {
    const TileKey key = TileOf(piece.first_column, piece.first_row);
    ForEachCell(key, FrontierMask(classifier, key), [&](const Cell& cell, int) {
      if (static_cast<size_t>(cell.column - piece.first_column) < piece.width &&
          static_cast<size_t>(cell.row - piece.first_row) < piece.height) {
        cells.insert(cell);
      }
    });
  }
  std::vector<Frontier> frontiers;
  while (!cells.empty()) {
    const Frontier frontier = Outline(TakeRun(cells), settings.resolution);
    if (frontier.length >= options.min_length) frontiers.push_back(frontier);
  }
  std::stable_sort(frontiers.begin(), frontiers.end(),
                   [](const Frontier& a, const Frontier& b) { return a.length > b.length; });
  return frontiers;
}

}  // namespace warpmap::plan
