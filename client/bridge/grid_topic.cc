#include "client/bridge/grid_topic.h"

#include <algorithm>

#include "client/bridge/outgoing_messages.h"
#include "common/support/errors.h"

namespace warpmap::bridge {
namespace {

/// A best-effort subscriber may miss an update, and is then wrong for at most this long.
constexpr Seconds kLongestOutdated{30};

/// The least box around the cells that differ. There must be one.
CellBox ChangedBox(std::span<const int8_t> before, std::span<const int8_t> after, size_t width) {
  size_t left = width;
  size_t right = 0;
  std::optional<size_t> bottom;
  size_t top = 0;
  for (size_t start = 0; start < after.size(); start += width) {
    const auto was = before.subspan(start, width);
    const auto is = after.subspan(start, width);
    if (std::ranges::equal(was, is)) continue;
    left =
        std::min<size_t>(left, std::mismatch(is.begin(), is.end(), was.begin()).first - is.begin());
    right = std::max<size_t>(right,
                             is.rend() - std::mismatch(is.rbegin(), is.rend(), was.rbegin()).first);
    top = start / width;
    if (!bottom) bottom = top;
  }
  return {left, bottom.value_or(0), right - left, top + 1 - bottom.value_or(0)};
}

}  // namespace

Result<GridTopic> GridTopic::Advertise(Graph& graph, const GridTopics& topics) {
  WARPMAP_ASSIGN(Writer whole, graph.Advertise(topics.whole, kGridType, true));
  WARPMAP_ASSIGN(Writer updates, graph.Advertise(topics.updates, kGridUpdateType, false));
  return GridTopic(std::move(whole), std::move(updates));
}

bool GridTopic::UpdatesReachAll() const {
  // DDS does not say which two subscriptions belong together, so they are counted by process.
  std::map<std::string, int> lacking;
  for (const Subscriber& subscriber : whole_.subscribers()) {
    if (!have_present_.contains(subscriber.handle)) return false;
    ++lacking[subscriber.process];
  }
  for (const Subscriber& subscriber : updates_.subscribers()) --lacking[subscriber.process];
  // With nobody there, keeping the latched grid fresh costs no traffic.
  return !lacking.empty() &&
         std::ranges::all_of(lacking, [](const auto& entry) { return entry.second <= 0; });
}

Status GridTopic::SendWhole() {
  outdated_at_ = outdated_at_.value_or(Clock::now());
  have_present_.clear();
  const std::vector<Subscriber> subscribers = whole_.subscribers();
  WARPMAP_TRY(whole_.Write(EncodeGrid(header_, frame_, cells_)));
  for (const Subscriber& subscriber : subscribers) have_present_.insert(subscriber.handle);
  outdated_at_.reset();
  return {};
}

Status GridTopic::Publish(const ros::Header& header, const GridFrame& frame,
                          std::vector<int8_t> cells) {
  const bool is_same_place = header.frame == header_.frame && frame == frame_;
  if (is_same_place && cells == cells_) return {};
  const CellBox box = is_same_place ? ChangedBox(cells_, cells, frame.width)
                                    : CellBox{0, 0, frame.width, frame.height};
  header_ = header;
  frame_ = frame;
  cells_ = std::move(cells);
  for (const Subscriber& subscriber : whole_.subscribers()) {
    if (subscriber.is_latched && !outdated_at_) have_present_.insert(subscriber.handle);
  }
  // An update could overtake a whole grid that is still on its way, and be overwritten by it.
  if (2 * box.width * box.height > cells_.size() || !UpdatesReachAll() || !whole_.IsDelivered() ||
      !updates_.Write(EncodeGridUpdate(header_, frame_, cells_, box))) {
    return SendWhole();
  }
  outdated_at_ = outdated_at_.value_or(Clock::now());
  return {};
}

Status GridTopic::Clear() {
  return Publish(header_, frame_, std::vector<int8_t>(cells_.size(), -1));
}

Status GridTopic::CatchUp() {
  if (!outdated_at_) return {};
  return Clock::now() - *outdated_at_ > kLongestOutdated || !UpdatesReachAll() ? SendWhole()
                                                                               : Status();
}

}  // namespace warpmap::bridge
