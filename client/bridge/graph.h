#pragma once

#include <warpmap/result.h>

#include <condition_variable>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <tuple>
#include <vector>

#include "client/bridge/log.h"
#include "client/bridge/ros_environment.h"
#include "client/bridge/writer.h"
#include "client/ros/topic.h"
#include "common/support/mutex.h"

namespace warpmap::bridge {

/// The types of the topics that others publish, by the topics' names without a leading slash.
using Publications = std::multimap<std::string, ros::Topic>;

struct Message {
  ros::Topic topic;
  std::string bytes;
};

/// A place in a ROS 2 graph: one participant of Cyclone DDS. For one thread.
class Graph {
 public:
  static Result<std::unique_ptr<Graph>> Join(const Network& network, Log& log);
  Graph(const Graph&) = delete;
  ~Graph();

  /// A latched topic keeps its last message for subscribers that come later.
  Result<Writer> Advertise(const std::string& topic, const std::string& type, bool latched);

  /// The messages since the last call, in their order of arrival. Waits for one if there is none.
  std::vector<Message> Receive(Seconds patience);

  /// Subscribes to the published topics that are wanted, each with the QoS that its publisher
  /// offers, and to no others.
  void Subscribe(const std::function<bool(const ros::Topic&)>& wants);

  /// Also subscribes to this topic, even before it has a publisher: one may send a single message
  /// and go. No old message of it is asked for.
  void Await(const std::string& topic, const std::string& type);

  /// As of the last Receive().
  Publications publications() const;

  /// Names each topic on which DDS has refused a match for its QoS.
  void WarnOfIncompatibleQos();

  /// Whether a publisher of this topic was refused so.
  bool IsRefused(const std::string& topic) const;

  /// Counts the messages and packets that have not arrived, and says so.
  void WarnOfLosses();

  /// As of the last WarnOfLosses().
  bool IsLosingPackets() const;
  uint64_t lost_messages() const { return lost_messages_; }

 private:
  /// What one reader is for. Publishers of one topic may differ in their QoS.
  struct Offer {
    std::string topic;
    std::string type;
    bool reliable = false;
    bool latched = false;

    bool operator<(const Offer& other) const {
      return std::tie(topic, type, reliable, latched) <
             std::tie(other.topic, other.type, other.reliable, other.latched);
    }
    ros::Topic AsTopic() const { return {"/" + topic, type, "cdr"}; }
  };
  struct Reader {
    int32_t topic = 0;
    int32_t entity = 0;
    bool refused = false;
    std::map<uint64_t, uint64_t> numbers;  ///< Of each writer's last message.
  };
  struct Arrival {
    int32_t reader = 0;
    uint64_t writer = 0;
    uint64_t number = 0;
    std::string bytes;
  };

  explicit Graph(Log& log) : log_(log) {}

  bool IsAwaited(const Offer& offer) const { return awaited_ && offer.topic == awaited_->topic; }
  void Discover();
  Reader Open(const Offer& offer);
  /// On Cyclone's threads.
  void Collect(int32_t reader);

  Log& log_;
  int32_t domain_ = 0;
  int32_t participant_ = 0;
  int32_t discovery_ = 0;
  std::map<uint64_t, Offer> offers_;  ///< By the handles of others' writers.
  std::set<uint64_t> departed_;       ///< Their last messages may still be in the inbox.
  std::optional<Offer> awaited_;
  std::map<Offer, Reader> readers_;
  std::vector<Writer> writers_;
  uint64_t lost_messages_ = 0;
  std::set<std::string> losing_;  ///< The topics of those since the last warning.
  uint64_t lost_packets_ = 0;
  std::optional<Clock::time_point> packets_lost_at_;

  Mutex mutex_;
  std::condition_variable arrived_;
  std::vector<Arrival> inbox_ WARPMAP_GUARDED_BY(mutex_);
  size_t inbox_bytes_ WARPMAP_GUARDED_BY(mutex_) = 0;
  uint64_t overflow_ WARPMAP_GUARDED_BY(mutex_) = 0;
};

}  // namespace warpmap::bridge
