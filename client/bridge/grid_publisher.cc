#include "client/bridge/grid_publisher.h"

#include <algorithm>
#include <cmath>

#include "client/bridge/outgoing_messages.h"
#include "client/formats/map_files.h"
#include "common/support/errors.h"
#include "common/support/text.h"

namespace warpmap::bridge {
namespace {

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

/// The grid must cover the frame.
Grid Crop(const Grid& grid, const GridFrame& frame) {
  const auto left = static_cast<size_t>(frame.first_column - grid.frame.first_column);
  const auto bottom = static_cast<size_t>(frame.first_row - grid.frame.first_row);
  Grid part = {frame};
  part.cells.reserve(frame.width * frame.height);
  for (size_t row = 0; row < frame.height; ++row) {
    const Occupancy* start = &grid.At(left, bottom + row);
    part.cells.insert(part.cells.end(), start, start + frame.width);
  }
  return part;
}

/// In hundredths of the prior's, and -1 where nothing has been seen.
std::vector<int8_t> Variances(const Grid& grid) {
  std::vector<int8_t> cells(grid.cells.size());
  std::ranges::transform(grid.cells, cells.begin(), [](const Occupancy& cell) {
    return static_cast<int8_t>(cell.observed ? std::lround(100 * std::min(cell.variance, 1.0F))
                                             : -1);
  });
  return cells;
}

}  // namespace

Result<MapInfo> InfoOrEmpty(const Client& client) {
  Result<MapInfo> info = client.Info();
  if (!info && info.error().code == ErrorCode::kNotFound) return MapInfo{};
  return info;
}

GridPublisher::GridPublisher(Client client, MapInfo info, Writer occupancy, Writer variance,
                             const Options& options, Log& log)
    : client_(std::move(client)),
      options_(options),
      log_(log),
      occupancy_{std::move(occupancy)},
      variance_{std::move(variance)},
      info_(std::make_shared<const MapInfo>(std::move(info))),
      thread_([this](const std::stop_token& stop) { Run(stop); }) {}

void GridPublisher::SetHeader(ros::Header header) {
  const MutexLock lock(mutex_);
  header_ = std::move(header);
}

std::shared_ptr<const MapInfo> GridPublisher::info() const {
  const MutexLock lock(mutex_);
  return info_;
}

void GridPublisher::Run(const std::stop_token& stop) {
  // The info also carries the correction, which should not wait for a slow grid.
  const Seconds pause(std::min(options_.map_period, 0.25));
  while (!stop.stop_requested()) {
    Status status = RefreshInfo();
    if (status && (!published_at_ || Clock::now() - *published_at_ >= Seconds(options_.map_period)))
      status = PublishChanges();
    if (!status) {
      log_.Warn("grid", fmt::format("/{} may be out of date: {}", options_.topics.map.whole,
                                    status.error().message));
    }
    std::this_thread::sleep_for(pause);
  }
}

Status GridPublisher::RefreshInfo() {
  WARPMAP_ASSIGN(MapInfo info, InfoOrEmpty(client_));
  const MutexLock lock(mutex_);
  info_ = std::make_shared<const MapInfo>(std::move(info));
  return {};
}

Status GridPublisher::Follow(const GridFrame& frame, uint32_t pooling) {
  if (mirror_ && !mirror_->trouble() && Covers(mirror_->Latest()->grid.frame, frame)) return {};
  mirror_.reset();
  const double margin = 64 * frame.resolution;
  const Point low = frame.Origin();
  const Point high = frame.Centre(frame.width, frame.height);
  const Region region = {{low.x - margin, low.y - margin}, {high.x + margin, high.y + margin}};
  const auto period =
      std::chrono::milliseconds(std::lround(std::min(options_.map_period, 2.0) * 500));
  WARPMAP_ASSIGN(Mirror mirror, client_.MirrorRegion({region, pooling}, {.period = period}));
  mirror_.emplace(std::move(mirror));
  published_version_.reset();  // A map that was made anew counts its versions anew.
  if (std::exchange(pooling_, pooling) != pooling) {
    Log::Say(fmt::format("/{} now has cells of {:g} m, to stay within --max-cells {}",
                         options_.topics.map.whole, frame.resolution, options_.max_cells));
  }
  return {};
}

Status GridPublisher::PublishChanges() {
  MutexLock lock(mutex_);
  const std::optional<ros::Header> header = header_;
  const std::shared_ptr<const MapInfo> info = info_;
  lock.Unlock();
  if (!header) return {};
  if (!info->bounds) {
    // A map that has been emptied must not live on in the latched message.
    mirror_.reset();
    for (Output* output : {&occupancy_, &variance_}) {
      if (output->cells.empty()) continue;
      WARPMAP_TRY(
          Publish(*output, *header, output->frame, std::vector<int8_t>(output->cells.size(), -1)));
    }
    return {};
  }
  const auto most = static_cast<double>(options_.max_cells);
  GridFrame frame = FrameOver(*info->bounds, info->resolution);
  auto pooling = static_cast<uint32_t>(std::max(1.0, std::sqrt(CellsIn(frame) / most)));
  while (CellsIn(frame = FrameOver(*info->bounds, info->resolution * pooling)) > most) ++pooling;
  WARPMAP_TRY(Follow(frame, pooling));
  const std::shared_ptr<const RegionAnswer> latest = mirror_->Latest();
  const bool same = latest->version == published_version_ && frame == occupancy_.frame &&
                    header->frame == occupancy_.frame_name;
  // After a rebuild at another resolution, the mirror may be ahead of the info.
  if (same || !Covers(latest->grid.frame, frame)) return {};
  const Grid grid = Crop(latest->grid, frame);
  WARPMAP_TRY(Publish(occupancy_, *header, frame, formats::RosOccupancies(grid)));
  WARPMAP_TRY(Publish(variance_, *header, frame, Variances(grid)));
  published_version_ = latest->version;
  return {};
}

Status GridPublisher::Publish(Output& output, const ros::Header& header, const GridFrame& frame,
                              std::vector<int8_t> cells) {
  if (header.frame == output.frame_name && frame == output.frame && cells == output.cells)
    return {};
  WARPMAP_TRY(output.writer.Write(EncodeGrid(header, frame, cells)));
  published_at_ = Clock::now();
  if (&output == &occupancy_ && header.frame != output.frame_name) {
    Log::Say(
        fmt::format("publishing /{0} and /{0}_variance in frame \"{1}\" (--map-topic and "
                    "--map-frame override)",
                    options_.topics.map.whole, Escaped(header.frame)));
  }
  output.frame_name = header.frame;
  output.frame = frame;
  output.cells = std::move(cells);
  return {};
}

}  // namespace warpmap::bridge
