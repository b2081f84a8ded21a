#include "tests/client/bridge/ros_peer.h"

#include <fastdds/rtps/transport/UDPv4TransportDescriptor.h>
#include <netinet/in.h>
#include <unistd.h>

#include <fastdds/dds/domain/DomainParticipant.hpp>
#include <fastdds/dds/domain/DomainParticipantFactory.hpp>
#include <fastdds/dds/publisher/DataWriter.hpp>
#include <fastdds/dds/publisher/Publisher.hpp>
#include <fastdds/dds/subscriber/DataReader.hpp>
#include <fastdds/dds/subscriber/SampleInfo.hpp>
#include <fastdds/dds/subscriber/Subscriber.hpp>
#include <map>
#include <stdexcept>

namespace warpmap::test {
namespace {

namespace dds = eprosima::fastdds::dds;
namespace rtps = eprosima::fastrtps::rtps;

/// Samples are strings of CDR.
class BytesType : public dds::TopicDataType {
 public:
  explicit BytesType(const std::string& name) {
    setName(name.c_str());
    m_typeSize = 64;
    m_isGetKeyDefined = false;
    auto_fill_type_object(false);
    auto_fill_type_information(false);
  }

  bool serialize(void* data, rtps::SerializedPayload_t* payload) override {
    const auto& bytes = *static_cast<std::string*>(data);
    payload->length = bytes.copy(reinterpret_cast<char*>(payload->data), payload->max_size);
    payload->encapsulation = CDR_LE;
    return payload->length == bytes.size();
  }
  bool deserialize(rtps::SerializedPayload_t* payload, void* data) override {
    static_cast<std::string*>(data)->assign(reinterpret_cast<char*>(payload->data),
                                            payload->length);
    return true;
  }
  std::function<uint32_t()> getSerializedSizeProvider(void* data) override {
    return [data] { return static_cast<uint32_t>(static_cast<std::string*>(data)->size()); };
  }
  void* createData() override { return new std::string; }
  void deleteData(void* data) override { delete static_cast<std::string*>(data); }
  bool getKey(void*, rtps::InstanceHandle_t*, bool) override { return false; }
};

/// A socket on that port of loopback, or -1 if it is taken.
int BindPort(int kind, int port) {
  const int handle = socket(AF_INET, kind | SOCK_CLOEXEC, 0);
  const sockaddr_in address = {AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}};
  if (bind(handle, reinterpret_cast<const sockaddr*>(&address), sizeof(address)) == 0)
    return handle;
  close(handle);
  return -1;
}

constexpr int kPortsPerDomain = 250;

int FirstPortOf(int domain) { return 7400 + kPortsPerDomain * domain; }

/// A domain whose UDP ports are all free. Other tests keep off it while its first TCP port is held.
std::pair<int, int> ClaimDomain() {
  for (int tried = 0; tried < 60; ++tried) {
    const int domain = 40 + (getpid() + tried) % 60;
    const int first = FirstPortOf(domain);
    const int claim = BindPort(SOCK_STREAM, first);
    if (claim < 0) continue;
    int port = first;
    while (port < first + kPortsPerDomain && close(BindPort(SOCK_DGRAM, port)) == 0) ++port;
    if (port == first + kPortsPerDomain) return {domain, claim};
    close(claim);
  }
  throw std::runtime_error("no DDS domain is free");
}

dds::DomainParticipantQos LoopbackOnly(int domain, RosPeer::Calls calls) {
  dds::DomainParticipantQos qos;
  const auto udp = std::make_shared<eprosima::fastdds::rtps::UDPv4TransportDescriptor>();
  udp->interfaceWhiteList = {"127.0.0.1"};
  qos.transport().use_builtin_transports = false;
  qos.transport().user_transports = {udp};
  // With a unicast address and a peer of its own, it takes no multicast address for either.
  rtps::Locator_t loopback;
  rtps::IPLocator::setIPv4(loopback, 127, 0, 0, 1);
  qos.wire_protocol().builtin.metatrafficUnicastLocatorList.push_back(loopback);
  // No participant takes the last port of a domain.
  if (calls == RosPeer::Calls::kNobody) loopback.port = FirstPortOf(domain + 1) - 1;
  qos.wire_protocol().builtin.initialPeersList.push_back(loopback);
  return qos;
}

template <typename Qos>
Qos EndpointQos(const PeerQos& asked) {
  Qos qos;
  qos.reliability().kind =
      asked.reliable ? dds::RELIABLE_RELIABILITY_QOS : dds::BEST_EFFORT_RELIABILITY_QOS;
  qos.durability().kind =
      asked.latched ? dds::TRANSIENT_LOCAL_DURABILITY_QOS : dds::VOLATILE_DURABILITY_QOS;
  qos.ownership().kind = asked.exclusive ? dds::EXCLUSIVE_OWNERSHIP_QOS : dds::SHARED_OWNERSHIP_QOS;
  qos.history().depth = 5000;
  qos.resource_limits().max_samples_per_instance = 5000;
  qos.endpoint().history_memory_policy = rtps::DYNAMIC_RESERVE_MEMORY_MODE;
  qos.data_sharing().off();
  return qos;
}

template <typename Entity>
Entity* Created(Entity* entity) {
  if (entity == nullptr) throw std::runtime_error("Fast DDS refused to create an entity");
  return entity;
}

}  // namespace

struct RosPeer::Parts {
  Parts(Calls calls, std::pair<int, int> domain_and_claim)
      : calls(calls), domain_and_claim(std::move(domain_and_claim)) {}

  dds::Topic* TopicOf(const std::string& name, const std::string& type) {
    dds::Topic*& topic = topics[name];
    if (topic != nullptr) return topic;
    const std::string mangled =
        type.substr(0, type.find('/')) + "::msg::dds_::" + type.substr(type.rfind('/') + 1) + "_";
    if (participant->find_type(mangled).empty())
      participant->register_type(dds::TypeSupport(new BytesType(mangled)));
    return topic = Created(participant->create_topic("rt" + name, mangled, dds::TOPIC_QOS_DEFAULT));
  }

  Calls calls;
  std::pair<int, int> domain_and_claim;
  dds::DomainParticipant* participant =
      Created(dds::DomainParticipantFactory::get_instance()->create_participant(
          domain_and_claim.first, LoopbackOnly(domain_and_claim.first, calls)));
  dds::Publisher* publisher = Created(participant->create_publisher(dds::PUBLISHER_QOS_DEFAULT));
  dds::Subscriber* subscriber =
      Created(participant->create_subscriber(dds::SUBSCRIBER_QOS_DEFAULT));
  std::map<std::string, dds::Topic*> topics;
  std::map<std::string, dds::DataWriter*> writers;
  std::map<std::string, dds::DataReader*> readers;
  std::map<std::string, std::vector<std::string>> received;
};

RosPeer::RosPeer(Calls calls) : parts_(std::make_unique<Parts>(calls, ClaimDomain())) {}

RosPeer::RosPeer(int domain)
    : parts_(std::make_unique<Parts>(Calls::kThisMachine, std::pair(domain, -1))) {}

RosPeer::~RosPeer() {
  parts_->participant->delete_contained_entities();
  dds::DomainParticipantFactory::get_instance()->delete_participant(parts_->participant);
  close(parts_->domain_and_claim.second);
}

int RosPeer::domain() const { return parts_->domain_and_claim.first; }

void RosPeer::Advertise(const std::string& topic, const std::string& type, PeerQos qos) {
  auto settings = EndpointQos<dds::DataWriterQos>(qos);
  settings.reliable_writer_qos().times.heartbeatPeriod = {0, 20'000'000};
  parts_->writers[topic] =
      Created(parts_->publisher->create_datawriter(parts_->TopicOf(topic, type), settings));
}

int RosPeer::Subscribers(const std::string& topic) const {
  dds::PublicationMatchedStatus status;
  parts_->writers.at(topic)->get_publication_matched_status(status);
  return status.total_count;
}

void RosPeer::Publish(const std::string& topic, std::string cdr) {
  if (!parts_->writers.at(topic)->write(&cdr)) throw std::runtime_error("cannot publish " + topic);
}

bool RosPeer::Delivered() const {
  return std::all_of(parts_->writers.begin(), parts_->writers.end(), [](const auto& entry) {
    return entry.second->wait_for_acknowledgments({0, 50'000'000}) == ReturnCode_t::RETCODE_OK;
  });
}

void RosPeer::Subscribe(const std::string& topic, const std::string& type, PeerQos qos) {
  parts_->readers[topic] = Created(parts_->subscriber->create_datareader(
      parts_->TopicOf(topic, type), EndpointQos<dds::DataReaderQos>(qos)));
}

const std::vector<std::string>& RosPeer::Received(const std::string& topic) {
  std::string bytes;
  dds::SampleInfo info;
  while (parts_->readers.at(topic)->take_next_sample(&bytes, &info) == ReturnCode_t::RETCODE_OK) {
    const bool own =
        info.sample_identity.writer_guid().guidPrefix == parts_->participant->guid().guidPrefix;
    if (info.valid_data && !own) parts_->received[topic].push_back(bytes);
  }
  return parts_->received[topic];
}

}  // namespace warpmap::test
