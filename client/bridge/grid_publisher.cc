#include "client/bridge/grid_publisher.h"

#include <algorithm>
#include <cmath>

#include "client/formats/map_files.h"
#include "common/support/errors.h"
#include "common/support/text.h"

namespace warpmap::bridge {
namespace {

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

GridPublisher::GridPublisher(const ServerLink& server, GridTopic occupancy, GridTopic variance,
                             KeepOutTopic zones, const Options& options, Log& log)
    : server_(server),
      options_(options),
      log_(log),
      occupancy_(std::move(occupancy)),
      variance_(std::move(variance)),
      zones_(std::move(zones)),
      thread_([this](const std::stop_token& stop) { Run(stop); }) {}

void GridPublisher::SetHeader(ros::Header header) {
  const MutexLock lock(mutex_);
  header_ = std::move(header);
}

void GridPublisher::Run(const std::stop_token& stop) {
  const Seconds period(options_.map_period);
  for (; !stop.stop_requested(); std::this_thread::sleep_for(std::min(period, Seconds(0.1)))) {
    Status status = occupancy_.CatchUp();
    if (status) status = variance_.CatchUp();
    if (status && (!published_at_ || Clock::now() - *published_at_ >= period))
      status = PublishChanges();
    if (!status) {
      log_.Warn("grid", fmt::format("/{} may be out of date: {}", options_.topics.map.whole,
                                    status.error().message));
    }
  }
}

Status GridPublisher::Follow(const Client& client, const GridExtent& extent) {
  if (mirror_ && !mirror_->trouble() && extent == extent_) return {};
  mirror_.reset();
  const auto period =
      std::chrono::milliseconds(std::lround(std::min(options_.map_period, 2.0) * 500));
  WARPMAP_ASSIGN(mirror_, client.MirrorRegion(extent.AsRequest(), {.period = period}));
  extent_ = extent;
  published_version_.reset();
  if (pooling_.exchange(extent.pooling) == extent.pooling) return {};
  const std::string change = fmt::format("/{} now has cells of {:g} m", options_.topics.map.whole,
                                         extent.frame.resolution);
  Log::Say(extent.pooling == 1
               ? change
               : fmt::format("warning: {}, to stay within --max-cells {}. That may close doors",
                             change, options_.max_cells));
  return {};
}

Status GridPublisher::PublishChanges() {
  MutexLock lock(mutex_);
  const std::optional<ros::Header> header = header_;
  lock.Unlock();
  const ServerState server = server_.state();
  if (server.trouble && server.info) return *server.trouble;
  if (!header || !server.client) return {};
  const MapInfo& info = *server.info;
  WARPMAP_ASSIGN(const bool zones_changed, zones_.Update(*server.client, info, *header));
  // Nav2's filter applies a new mask only where its costmap is updated, and a whole map does that.
  if (zones_changed) WARPMAP_TRY(occupancy_.SendAgain());
  are_zones_ignored_ = zones_.is_ignored() && occupancy_.has_subscribers();
  if (!info.bounds) {
    // A map that has been emptied must not live on in the latched message.
    mirror_.reset();
    WARPMAP_TRY(occupancy_.Clear());
    return variance_.Clear();
  }
  WARPMAP_TRY(Follow(*server.client,
                     ChooseExtent(extent_, *info.bounds, info.resolution, options_.max_cells)));
  const std::shared_ptr<const RegionAnswer> latest = mirror_->Latest();
  const Grid& grid = latest->grid;
  const auto version = std::pair(latest->identity, latest->version);
  const bool is_new_frame = header->frame != occupancy_.frame_name();
  // After a rebuild at another resolution, the mirror may be ahead of the info.
  if ((version == published_version_ && !is_new_frame) || grid.frame != extent_.frame) return {};
  published_at_ = Clock::now();
  WARPMAP_TRY(occupancy_.Publish(*header, grid.frame, formats::RosOccupancies(grid)));
  WARPMAP_TRY(variance_.Publish(*header, grid.frame, Variances(grid)));
  published_version_ = version;
  if (is_new_frame) {
    Log::Say(fmt::format(
        "publishing /{} and /{} in frame {} (--map-topic and --map-frame override)",
        options_.topics.map.whole, options_.topics.variance.whole, Quoted(header->frame)));
  }
  return {};
}

}  // namespace warpmap::bridge
