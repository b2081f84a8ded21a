#include "client/bridge/keep_out_topic.h"

#include "client/bridge/grid_extent.h"
#include "client/bridge/outgoing_messages.h"
#include "client/formats/keep_out_mask.h"
#include "common/support/errors.h"

namespace warpmap::bridge {

Result<KeepOutTopic> KeepOutTopic::Advertise(Graph& graph, const Options& options) {
  WARPMAP_ASSIGN(Writer mask, graph.Advertise(options.topics.keep_out, kGridType, true));
  WARPMAP_ASSIGN(Writer info, graph.Advertise(options.topics.keep_out_info, kFilterInfoType, true));
  return KeepOutTopic(std::move(mask), std::move(info), options);
}

Result<bool> KeepOutTopic::Update(const Client& client, const MapInfo& info,
                                  const ros::Header& header) {
  const auto wanted = std::tuple(info.identity, info.mark_changes, info.resolution, header.frame);
  if (wanted == published_) return false;
  MarksAnswer answer;
  if (info.marks > 0) {
    WARPMAP_ASSIGN(answer, client.ListMarks());
  }
  const std::optional<Region> bounds = formats::BoundsOfZones(answer.marks);
  const GridFrame frame =
      bounds ? ChooseExtent({}, *bounds, info.resolution, options_->max_cells).frame
             : GridFrame{.resolution = 1, .width = 1, .height = 1};
  // Unknown, since the filter would take a free cell as a reason to free the costmap's.
  std::vector<int8_t> cells(frame.width * frame.height, -1);
  formats::ForEachZoneCell(answer.marks, frame, [&](size_t column, size_t row) {
    cells[row * frame.width + column] = 100;
  });
  WARPMAP_TRY(mask_.Write(EncodeGrid(header, frame, cells)));
  if (!published_)
    WARPMAP_TRY(filter_info_.Write(EncodeKeepOutInfo(header, "/" + options_->topics.keep_out)));
  published_ = wanted;
  return std::exchange(has_zones_, bounds.has_value()) || has_zones_;
}

}  // namespace warpmap::bridge
