#include "client/bridge/graph.h"

#include <algorithm>
#include <cstring>

#include "client/bridge/raw_type.h"
#include "client/bridge/socket_losses.h"
#include "client/ros/messages.h"
#include "common/support/errors.h"
#include "common/support/text.h"

namespace warpmap::bridge {
namespace {

constexpr std::string_view kTopicPrefix = "rt/";

/// "nav_msgs::msg::dds_::Odometry_" for "nav_msgs/msg/Odometry".
std::string DdsType(std::string_view type) {
  return fmt::format("{}::msg::dds_::{}_", type.substr(0, type.find('/')), ros::BaseName(type));
}

/// The reverse. A type that is not ROS's stays as it is.
std::string RosType(std::string type) {
  constexpr std::string_view kMiddle = "::msg::dds_::";
  const size_t middle = type.find(kMiddle);
  if (middle == std::string::npos || !type.ends_with('_')) return type;
  type.pop_back();
  return type.replace(middle, kMiddle.size(), "/msg/");
}

using Qos = std::unique_ptr<dds_qos_t, void (*)(dds_qos_t*)>;

Qos MakeQos(bool reliable, bool latched, int32_t depth) {
  Qos qos(dds_create_qos(), dds_delete_qos);
  dds_qset_reliability(qos.get(), reliable ? DDS_RELIABILITY_RELIABLE : DDS_RELIABILITY_BEST_EFFORT,
                       DDS_MSECS(100));
  dds_qset_durability(qos.get(),
                      latched ? DDS_DURABILITY_TRANSIENT_LOCAL : DDS_DURABILITY_VOLATILE);
  dds_qset_history(qos.get(), DDS_HISTORY_KEEP_LAST, depth);
  // The bridge's own correction must not come back to it as a localiser's.
  dds_qset_ignorelocal(qos.get(), DDS_IGNORELOCAL_PARTICIPANT);
  return qos;
}

std::string PolicyName(uint32_t policy) {
  switch (policy) {
    case DDS_DEADLINE_QOS_POLICY_ID:
      return "deadline";
    case DDS_DURABILITY_QOS_POLICY_ID:
      return "durability";
    case DDS_LIVELINESS_QOS_POLICY_ID:
      return "liveliness";
    case DDS_OWNERSHIP_QOS_POLICY_ID:
      return "ownership";
    case DDS_RELIABILITY_QOS_POLICY_ID:
      return "reliability";
    default:
      return fmt::format("DDS policy {}", policy);
  }
}

}  // namespace

Result<std::unique_ptr<Graph>> Graph::Join(const Network& network, Log& log) {
  std::unique_ptr<Graph> graph(new Graph(log));
  dds_entity_t last = graph->domain_ =
      dds_create_domain(network.domain, network.CycloneSettings().c_str());
  if (last > 0)
    last = graph->participant_ = dds_create_participant(network.domain, nullptr, nullptr);
  if (last > 0) {
    last = graph->discovery_ =
        dds_create_reader(graph->participant_, DDS_BUILTIN_TOPIC_DCPSPUBLICATION, nullptr, nullptr);
  }
  if (last > 0) return graph;
  return MakeError(ErrorCode::kFailedPrecondition,
                   "cannot join ROS domain {}: {}. Check the network's interfaces{}{}",
                   network.domain, dds_strretcode(last),
                   network.peers.empty() ? "" : " and ROS_STATIC_PEERS",
                   network.cyclone_uri.empty() ? "" : " and CYCLONEDDS_URI");
}

Graph::~Graph() {
  if (domain_ > 0) dds_delete(domain_);
}

Result<Writer> Graph::Advertise(const std::string& topic, const std::string& type, bool latched) {
  dds_entity_t entity =
      CreateRawTopic(participant_, std::string(kTopicPrefix) + topic, DdsType(type));
  if (entity > 0) {
    entity = dds_create_writer(participant_, entity,
                               MakeQos(true, latched, latched ? 1 : 100).get(), nullptr);
  }
  if (entity < 0) return Invalid("cannot publish /{}: {}", Escaped(topic), dds_strretcode(entity));
  return writers_.emplace_back(Writer(entity, topic));
}

void Graph::Discover() {
  dds_guid_t own{};
  dds_get_guid(participant_, &own);
  dds_sample_info_t info{};
  for (void* loan = nullptr; dds_take(discovery_, &loan, &info, 1, 1) == 1; loan = nullptr) {
    const auto& writer = *static_cast<const dds_builtintopic_endpoint_t*>(loan);
    if (info.valid_data && std::string_view(writer.topic_name).starts_with(kTopicPrefix) &&
        std::memcmp(&writer.participant_key, &own, sizeof(own)) != 0) {
      auto reliability = DDS_RELIABILITY_RELIABLE;
      auto durability = DDS_DURABILITY_VOLATILE;
      dds_qget_reliability(writer.qos, &reliability, nullptr);
      dds_qget_durability(writer.qos, &durability);
      Offer offer = {writer.topic_name + kTopicPrefix.size(), RosType(writer.type_name),
                     reliability == DDS_RELIABILITY_RELIABLE};
      // Old scans are not asked for: an earlier run of the bridge may have sent them.
      offer.latched = durability != DDS_DURABILITY_VOLATILE &&
                      !ros::IsSensor(ros::KindOf(offer.AsTopic())) && !IsAwaited(offer);
      offers_[info.instance_handle] = std::move(offer);
      departed_.erase(info.instance_handle);
    }
    if (info.instance_state != DDS_IST_ALIVE) departed_.insert(info.instance_handle);
    dds_return_loan(discovery_, &loan, 1);
  }
}

void Graph::Collect(int32_t reader) {
  constexpr size_t kMostBytes = size_t{128} << 20U;
  const MutexLock lock(mutex_);
  for (RawSample& sample : TakeRawSamples(reader)) {
    if (inbox_bytes_ > kMostBytes) {
      ++overflow_;
      continue;
    }
    inbox_bytes_ += sizeof(Arrival) + sample.bytes.size();
    inbox_.push_back({reader, sample.writer, sample.number, std::move(sample.bytes)});
  }
  arrived_.notify_one();
}

std::vector<Message> Graph::Receive(Seconds patience) {
  MutexLock lock(mutex_);
  arrived_.wait_for(lock, patience, [&]() WARPMAP_REQUIRES(mutex_) { return !inbox_.empty(); });
  std::vector<Arrival> arrivals = std::exchange(inbox_, {});
  inbox_bytes_ = 0;
  const uint64_t overflow = std::exchange(overflow_, 0);
  lock.Unlock();
  if (overflow > 0) {
    log_.Warn("inbox", fmt::format("dropped {} messages that came faster than they could be read",
                                   overflow));
  }
  const std::set<uint64_t> gone = std::exchange(departed_, {});
  Discover();
  std::vector<Message> messages;
  for (Arrival& arrival : arrivals) {
    const auto offer = offers_.find(arrival.writer);
    if (offer == offers_.end()) continue;
    // A writer also reaches the readers that ask for less than it offers.
    const auto reader = readers_.find(offer->second);
    if (reader == readers_.end() || reader->second.entity != arrival.reader) continue;
    const uint64_t last = std::exchange(reader->second.numbers[arrival.writer], arrival.number);
    if (last > 0 && arrival.number > last + 1 && !offer->second.reliable) {
      lost_messages_ += arrival.number - last - 1;
      losing_.insert(offer->second.topic);
    }
    messages.push_back({offer->second.AsTopic(), std::move(arrival.bytes)});
  }
  for (const uint64_t writer : gone) {
    offers_.erase(writer);
    for (auto& [offer, reader] : readers_) reader.numbers.erase(writer);
  }
  return messages;
}

Graph::Reader Graph::Open(const Offer& offer) {
  Reader reader;
  reader.entity = reader.topic =
      CreateRawTopic(participant_, std::string(kTopicPrefix) + offer.topic, DdsType(offer.type));
  if (reader.topic > 0) {
    dds_listener_t* listener = dds_create_listener(this);
    dds_lset_data_available(listener, [](dds_entity_t entity, void* graph) {
      static_cast<Graph*>(graph)->Collect(entity);
    });
    reader.entity = dds_create_reader(participant_, reader.topic,
                                      MakeQos(offer.reliable, offer.latched, 100).get(), listener);
    dds_delete_listener(listener);
  }
  if (reader.entity > 0) {
    Collect(reader.entity);  // What came before the listener was in place.
  } else {
    Log::Say(fmt::format("warning: cannot subscribe to /{}: {}", Escaped(offer.topic),
                         dds_strretcode(reader.entity)));
  }
  return reader;
}

void Graph::Subscribe(const std::function<bool(const ros::Topic&)>& wants) {
  std::set<Offer> wanted;
  for (const auto& [writer, offer] : offers_) {
    if (IsAwaited(offer) || wants(offer.AsTopic())) wanted.insert(offer);
  }
  if (awaited_) wanted.insert(*awaited_);
  std::erase_if(readers_, [&](const auto& entry) {
    if (wanted.contains(entry.first)) return false;
    for (const dds_entity_t entity : {entry.second.entity, entry.second.topic}) {
      if (entity > 0) dds_delete(entity);
    }
    return true;
  });
  for (const Offer& offer : wanted) {
    if (!readers_.contains(offer)) readers_[offer] = Open(offer);
  }
}

void Graph::Await(const std::string& topic, const std::string& type) {
  awaited_ = {topic, type, true};
}

Publications Graph::publications() const {
  Publications all;
  for (const auto& [writer, offer] : offers_) all.emplace(offer.topic, offer.AsTopic());
  return all;
}

void Graph::WarnOfIncompatibleQos() {
  const auto warn = [&](std::string_view role, const std::string& topic, uint32_t policy) {
    log_.Warn(fmt::format("qos {} {}", role, topic),
              fmt::format("a {} of /{} has an incompatible QoS, so nothing passes. Give its {} "
                          "ROS's default",
                          role, Escaped(topic), PolicyName(policy)));
  };
  for (auto& [offer, reader] : readers_) {
    dds_requested_incompatible_qos_status_t status{};
    dds_get_requested_incompatible_qos_status(reader.entity, &status);
    // These two only show that another publisher offers less, and that one has its own reader.
    if (status.total_count_change == 0 || status.last_policy_id == DDS_DURABILITY_QOS_POLICY_ID ||
        status.last_policy_id == DDS_RELIABILITY_QOS_POLICY_ID) {
      continue;
    }
    reader.refused = true;
    warn("publisher", offer.topic, status.last_policy_id);
  }
  for (const Writer& writer : writers_) {
    dds_offered_incompatible_qos_status_t status{};
    dds_get_offered_incompatible_qos_status(writer.entity_, &status);
    if (status.total_count_change > 0) warn("subscriber", writer.topic_, status.last_policy_id);
  }
}

void Graph::WarnOfLosses() {
  const SocketLosses sockets = ReadSocketLosses();
  for (const std::string& topic : std::exchange(losing_, {})) {
    log_.Warn("lost " + topic,
              fmt::format("messages of /{} were lost on their way, {} so far in all. {}",
                          Escaped(topic), lost_messages_, sockets.Advice()));
  }
  // A loss shows by the next message that arrives, and there may be none. A reliable topic's
  // packets are sent again.
  if (std::exchange(lost_packets_, sockets.packets) < sockets.packets &&
      std::ranges::any_of(readers_, [](const auto& entry) { return !entry.first.reliable; })) {
    packets_lost_at_ = Clock::now();
    log_.Warn("packets", fmt::format("Linux has dropped {} packets for the bridge so far. {}",
                                     sockets.packets, sockets.Advice()));
  }
}

bool Graph::IsLosingPackets() const {
  return packets_lost_at_ && Clock::now() - *packets_lost_at_ < Seconds(5);
}

bool Graph::IsRefused(const std::string& topic) const {
  return std::ranges::any_of(readers_, [&](const auto& entry) {
    return entry.first.topic == topic && entry.second.refused;
  });
}

}  // namespace warpmap::bridge
