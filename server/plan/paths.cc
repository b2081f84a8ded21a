#include "server/plan/paths.h"

#include <algorithm>
#include <cmath>

#include "common/support/errors.h"
#include "server/plan/segment.h"

namespace warpmap::plan {
namespace {

/// Cells. Rounding must not let a robot of no size pass between two cells that share a corner.
constexpr double kTouching = 1e-5;

Region SquareAt(double x, double y, double side) { return {{x, y}, {x + side, y + side}}; }

/// Sweeps one path, with cells as the unit of length.
class Sweep {
 public:
  Sweep(CellClassifier& classifier, const PathOptions& options)
      : classifier_(classifier),
        radius_(options.radius / classifier.resolution() + kTouching),
        nearest_(radius_ + options.max_clearance / classifier.resolution()) {}

  PathCheck Run(const Path& path) {
    const double resolution = classifier_.resolution();
    const auto in_cells = [&](const Point& p) { return Point{p.x / resolution, p.y / resolution}; };
    PathCheck check;
    double travelled = 0;
    for (size_t i = path.size() > 1 ? 1 : 0; i < path.size(); ++i) {
      const Segment move = {in_cells(path[i == 0 ? 0 : i - 1]), in_cells(path[i])};
      const std::optional<double> contact = Move(move);
      if (contact && check.safe) {
        const Point place = move.At(*contact);
        check.safe = false;
        check.first_unsafe = {place.x * resolution, place.y * resolution};
        check.first_unsafe_distance = (travelled + *contact * move.Length()) * resolution;
      }
      travelled += move.Length();
    }
    check.clearance = std::max(nearest_ - radius_, 0.0) * resolution;
    Summarise(check);
    return check;
  }

 private:
  /// Returns the share of the move at which the robot first touches a cell that blocks.
  std::optional<double> Move(const Segment& move) {
    const auto tile_of = [](double cells) {
      return static_cast<int32_t>(FloorToInteger(cells) >> kTileShift);
    };
    const double reach = std::max(nearest_, radius_);
    const double low = std::min(move.from.y, move.to.y);
    const double high = std::max(move.from.y, move.to.y);
    std::optional<double> contact;
    for (int32_t y = tile_of(low - reach); y <= tile_of(high + reach); ++y) {
      // Only the part of the move that is level with this row of tiles, so diagonals stay cheap.
      const auto x_at = [&](double level, const Point& if_flat) {
        if (low == high) return if_flat.x;
        return move.At(std::clamp((level - move.from.y) / (move.to.y - move.from.y), 0.0, 1.0)).x;
      };
      const double a = x_at(static_cast<double>(y) * kTileSide - reach, move.from);
      const double b = x_at((y + 1.0) * kTileSide + reach, move.to);
      for (int32_t x = tile_of(std::min(a, b) - reach); x <= tile_of(std::max(a, b) + reach); ++x) {
        VisitTile({x, y}, move, contact);
      }
    }
    return contact;
  }

  void VisitTile(TileKey key, const Segment& move, std::optional<double>& contact) {
    const double gap = move.DistanceTo(SquareAt(static_cast<double>(key.x) * kTileSide,
                                                static_cast<double>(key.y) * kTileSide, kTileSide));
    if (gap > std::max(nearest_, radius_)) return;
    const uint64_t blocking = classifier_.Blocking(classifier_.Kinds(key));
    uint64_t* swept = gap <= radius_ ? &swept_[key] : nullptr;
    ForEachCell(key, blocking | (swept == nullptr ? 0 : ~*swept), [&](const Cell& cell, int bit) {
      const Region square =
          SquareAt(static_cast<double>(cell.column), static_cast<double>(cell.row), 1);
      const double distance = move.DistanceTo(square);
      if (swept != nullptr && distance <= radius_) *swept |= uint64_t{1} << bit;
      if ((blocking >> bit & 1U) == 0) return;
      nearest_ = std::min(nearest_, distance);
      if (distance > radius_) return;
      // Should rounding make the two disagree, stopping early is the safe side.
      contact = std::min(contact.value_or(1), move.Contact(square, radius_).value_or(0));
    });
  }

  void Summarise(PathCheck& check) {
    double cells = 0;
    double unknown = 0;
    for (const auto& [key, mask] : swept_) {
      cells += std::popcount(mask);
      unknown += std::popcount(mask & classifier_.Kinds(key).unknown);
      const CellValues probabilities = classifier_.Probabilities(key);
      ForEachCell(key, mask, [&](const Cell&, int bit) {
        check.max_probability = std::max(check.max_probability, probabilities[bit]);
      });
    }
    check.unknown_share = static_cast<float>(unknown / cells);
  }

  CellClassifier& classifier_;
  double radius_;
  double nearest_;  ///< From the centre line to a cell that blocks, so far.
  absl::flat_hash_map<TileKey, uint64_t> swept_;
};

}  // namespace

double CellsToSearch(std::span<const Path> paths, const PathOptions& options, double resolution) {
  const double width = 2 * (options.radius + options.max_clearance) / resolution + kTileSide;
  double cells = 0;
  for (const Path& path : paths) {
    for (size_t i = 0; i < path.size(); ++i) {
      cells += width * (width + Segment{path[i == 0 ? 0 : i - 1], path[i]}.Length() / resolution);
    }
  }
  return cells;
}

Result<std::vector<PathCheck>> CheckPaths(const TileMap& map, const GridSettings& settings,
                                          std::span<const Path> paths, const PathOptions& options) {
  WARPMAP_TRY(CheckLength("radius", options.radius));
  WARPMAP_TRY(CheckLength("max_clearance", options.max_clearance));
  WARPMAP_ASSIGN(CellClassifier classifier, CellClassifier::Create(map, settings, options.caution));
  std::vector<PathCheck> checks;
  for (const Path& path : paths) {
    if (path.empty()) return Invalid("path {} has no waypoint", checks.size());
    for (const Point& point : path) {
      if (std::max(std::abs(point.x), std::abs(point.y)) < kFurthestCell * settings.resolution)
        continue;
      return Invalid("path {} has a waypoint at ({}, {}), beyond any map", checks.size(), point.x,
                     point.y);
    }
    checks.push_back(Sweep(classifier, options).Run(path));
  }
  return checks;
}

}  // namespace warpmap::plan
