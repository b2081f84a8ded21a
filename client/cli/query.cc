#include <atomic>
#include <cmath>

#include "client/cli/commands.h"
#include "client/formats/points_csv.h"
#include "common/support/errors.h"

namespace warpmap::cli {
namespace {

constexpr const char* kHeader = "x,y,probability,mean,variance,observed\n";

/// Each number in the fewest digits that read back exactly.
std::string Row(const Point& point, const Occupancy& value) {
  return fmt::format("{},{},{},{},{},{:d}\n", point.x, point.y, value.probability, value.mean,
                     value.variance, value.observed);
}

Status QueryRegion(const Client& client, const RegionRequest& request) {
  WARPMAP_ASSIGN(const RegionAnswer answer, client.QueryRegion(request));
  const GridFrame& frame = answer.grid.frame;
  std::fputs(kHeader, stdout);
  for (size_t row = 0; row < frame.height; ++row) {
    for (size_t column = 0; column < frame.width; ++column) {
      std::fputs(Row(frame.Centre(column, row), answer.grid.At(column, row)).c_str(), stdout);
    }
  }
  return {};
}

}  // namespace

Status Query(const Client& client, const QueryFlags& flags) {
  if (flags.region.region) return QueryRegion(client, flags.region);
  WARPMAP_ASSIGN(const std::vector<Point> points, GatherPoints(flags.points));
  WARPMAP_ASSIGN(const PointsAnswer answer, client.QueryPoints(points));
  std::fputs(kHeader, stdout);
  for (size_t i = 0; i < points.size(); ++i) {
    std::fputs(Row(points[i], answer.values[i]).c_str(), stdout);
  }
  return {};
}

Status Watch(const Client& client, const WatchFlags& flags) {
  std::atomic<size_t> updates = 0;
  const auto finished = [&] {
    return (flags.updates > 0 && updates >= flags.updates) || std::ferror(stdout) != 0;
  };
  const auto print = [&](const RegionAnswer& answer, std::span<const Grid> changed) {
    if (finished()) return;
    std::string rows = updates == 0 ? fmt::format("version,{}", kHeader) : "";
    for (const Grid& tile : changed) {
      for (size_t i = 0; i < tile.cells.size(); ++i) {
        const Point centre = tile.frame.Centre(i % tile.frame.width, i / tile.frame.width);
        rows += fmt::format("{},{}", answer.version, Row(centre, tile.cells[i]));
      }
    }
    std::fputs(rows.c_str(), stdout);
    std::fflush(stdout);
    ++updates;
  };
  WARPMAP_ASSIGN(
      const Mirror mirror,
      client.MirrorRegion(flags.region,
                          {std::chrono::milliseconds(std::lround(1000 * flags.period)), print}));
  for (uint64_t version = mirror.Latest()->version; !finished();
       version = mirror.Latest()->version) {
    const auto next = mirror.Await(version + 1, std::chrono::milliseconds(200));
    if (!next && mirror.trouble()) return next.error();
  }
  return {};
}

Result<std::vector<Point>> GatherPoints(const PointFlags& flags) {
  if (flags.file.empty()) return flags.given;
  WARPMAP_ASSIGN(formats::Input input, formats::Input::FromFile(flags.file));
  return formats::ReadPointsCsv(input);
}

}  // namespace warpmap::cli
