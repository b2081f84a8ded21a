#include "client/bridge/bridge.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "client/bridge/correction_publisher.h"
#include "client/bridge/grid_publisher.h"
#include "client/bridge/outgoing_messages.h"
#include "client/bridge/scan_sender.h"
#include "client/bridge/stored_source.h"
#include "client/bridge/topic_choice.h"
#include "common/support/errors.h"
#include "common/support/text.h"
#include "common/validation.h"

namespace warpmap::bridge {
namespace {

constexpr Seconds kReviewPeriod{0.1};
/// Without a scan, after which the bridge says why.
constexpr Seconds kSilence{3};

/// A robot often starts before its server, so without --wait there is no end to the tries.
Result<Client> AwaitServer(const ClientOptions& server, Log& log, const std::atomic<bool>& stop) {
  while (true) {
    Result<Client> client = Client::Connect(server);
    if (client || server.wait_for_server || stop) return client;
    const ErrorCode code = client.error().code;
    if (code != ErrorCode::kUnavailable && code != ErrorCode::kDeadlineExceeded) return client;
    log.Warn("connect", "waiting for the server: " + client.error().message);
    std::this_thread::sleep_for(Seconds(0.5));
  }
}

/// The loop that ties the parts together. All that it is given must outlive it.
class Bridge {
 public:
  Bridge(const Options& options, const Network& network, Log& log, Graph& graph,
         GridPublisher& grids)
      : options_(options),
        network_(network),
        log_(log),
        graph_(graph),
        grids_(grids),
        intake_(options, log),
        sender_(options, log),
        corrections_(graph, log) {}

  Status Run(const Client& client, const std::atomic<bool>& stop) {
    WARPMAP_TRY(sender_.Open(client));
    Status status;
    while (status && !stop) status = Step(false);
    if (status) status = Step(true);
    const Status closed = sender_.Close();
    std::vector<std::string> parts = sender_.Tally();
    for (std::string& part : intake_.Tally()) parts.push_back(std::move(part));
    graph_.WarnOfLosses();
    AddCount(parts, graph_.lost_messages(), "messages lost on their way");
    fmt::print("{}\n", fmt::join(parts, ", "));
    return status ? closed : status;
  }

 private:
  /// In the last step, no scan waits any longer.
  Status Step(bool last) {
    const std::vector<Message> messages = graph_.Receive(Seconds(0.05));
    Clock::time_point now = Clock::now();
    for (const Message& message : messages) intake_.Take(message, now);
    if (last) {
      now += std::chrono::hours(1);
      intake_.Review(graph_.publications(), now);
    } else if (now - reviewed_at_ >= kReviewPeriod) {
      Review(now);
    }
    const std::shared_ptr<const MapInfo> info = grids_.info();
    intake_.Recall([&](const Channel& channel) {
      return StoredSource(*info, sender_.SourceOf(channel, *info)).timing;
    });
    for (PlacedScan& scan : intake_.Release(now)) WARPMAP_TRY(sender_.Send(std::move(scan), *info));
    return Publish(*info, now);
  }

  void Review(Clock::time_point now) {
    reviewed_at_ = now;
    const Publications all = graph_.publications();
    intake_.Review(all, now);
    graph_.Subscribe([&](const ros::Topic& topic) {
      return IsCandidate(topic, all, options_) && intake_.Needs(topic);
    });
    graph_.WarnOfIncompatibleQos();
    graph_.WarnOfLosses();
    sender_.WarnOfTrouble();
    if (all.contains(options_.topics.map.whole)) {
      log_.Warn("rival map", fmt::format("something else publishes /{} too, so its subscribers get "
                                         "both maps. Stop it, or choose another --map-topic",
                                         options_.topics.map.whole));
    }
    // A sensor that has just appeared gets its time to speak.
    const auto sensors = std::ranges::count_if(
        all, [](const auto& entry) { return ros::IsSensor(ros::KindOf(entry.second)); });
    if (std::exchange(sensors_, sensors) < sensors) silent_since_ = now;
    silent_since_ = std::max(silent_since_, intake_.heard_at().value_or(started_at_));
    if (!options_.no_scans && now - silent_since_ >= kSilence) {
      const std::string why = ExplainSilence(graph_, network_, options_);
      log_.Warn(why, "no scans arrive: " + why);
    }
  }

  std::string MapFrame() const {
    if (!options_.map_frame.empty()) return options_.map_frame;
    const std::string poses(intake_.setup() != nullptr
                                ? intake_.setup()->pose_frame
                                : ros::WithoutSlash(options_.scans.fixed_frame));
    return poses.empty() || options_.publish_tf ? std::string(ros::Namespace(poses)) + "map"
                                                : poses;
  }

  Status Publish(const MapInfo& info, Clock::time_point now) {
    const std::optional<ScanIntake::Latest> latest = intake_.latest();
    const ros::Header header = {latest ? latest->stamp : 0, MapFrame()};
    // The poses' frame is worth a moment's wait, but a localiser needs the map before it gives any.
    if (latest || options_.no_scans || now - started_at_ >= kSilence) grids_.SetHeader(header);
    if (!latest) return {};
    const std::string& source = sender_.SourceOf(latest->channel, info);
    if (options_.publish_tf) return corrections_.Publish(intake_, header, source, info);
    const Pose moved = StoredSource(info, source).correction.value_or(Pose{});
    if (latest->channel.on_odometry && std::hypot(moved.x, moved.y, moved.yaw) > 0.1) {
      log_.Warn("moved", fmt::format("alignment has moved the map against {}, so the robot is not "
                                     "where the grid shows it. Add --publish-tf",
                                     Quoted(intake_.setup()->pose_frame)));
    }
    return {};
  }

  const Options& options_;
  const Network& network_;
  Log& log_;
  Graph& graph_;
  GridPublisher& grids_;
  ScanIntake intake_;
  ScanSender sender_;
  CorrectionPublisher corrections_;
  const Clock::time_point started_at_ = Clock::now();
  Clock::time_point reviewed_at_;
  Clock::time_point silent_since_;
  ptrdiff_t sensors_ = 0;  ///< Publishers of scans or clouds, at the last review.
};

}  // namespace

Status RunBridge(const ClientOptions& server, const Options& options,
                 const std::atomic<bool>& stop) {
  WARPMAP_ASSIGN(const Network network, NetworkFromEnvironment());
  if (const std::string& source = options.scans.source; !source.empty()) {
    if (const auto fault = CheckScanName(source, 0)) return Invalid("--source: {}", fault->message);
  }
  Log log;
  WARPMAP_ASSIGN(const Client client, AwaitServer(server, log, stop));
  WARPMAP_ASSIGN(MapInfo info, InfoOrEmpty(client));
  WARPMAP_ASSIGN(const std::unique_ptr<Graph> graph, Graph::Join(network, log));
  WARPMAP_ASSIGN(Writer occupancy, graph->Advertise(options.topics.map.whole, kGridType, true));
  WARPMAP_ASSIGN(Writer variance, graph->Advertise(options.topics.variance.whole, kGridType, true));
  Log::Say(fmt::format("joined {}, for map {} on {}", network.Describe(), Quoted(server.map),
                       Escaped(server.server)));
  GridPublisher grids(client, std::move(info), std::move(occupancy), std::move(variance), options,
                      log);
  return Bridge(options, network, log, *graph, grids).Run(client, stop);
}

}  // namespace warpmap::bridge
