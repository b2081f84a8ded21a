#include "client/bridge/ros_environment.h"

#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <cctype>
#include <cstdlib>

#include "client/bridge/log.h"
#include "client/bridge/socket_losses.h"
#include "common/support/errors.h"
#include "common/support/text.h"

namespace warpmap::bridge {
namespace {

std::string Variable(const char* name) {
  const char* value = std::getenv(name);
  return value == nullptr ? "" : value;
}

/// These two exact words are all that rcl looks for.
Status CheckSecurity() {
  if (Variable("ROS_SECURITY_ENABLE") != "true") return {};
  if (Variable("ROS_SECURITY_STRATEGY") == "Enforce") {
    return MakeError(ErrorCode::kFailedPrecondition,
                     "ROS_SECURITY_ENABLE is true and ROS_SECURITY_STRATEGY is Enforce, but the "
                     "bridge has no DDS Security, and will not publish the map in clear text");
  }
  Log::Say(
      "warning: ROS_SECURITY_ENABLE is true, but the bridge has no DDS Security. It publishes the "
      "map unencrypted, and hears no secured node. With ROS_SECURITY_STRATEGY=Enforce it refuses "
      "to start");
  return {};
}

Range RangeFromEnvironment() {
  const std::string range = Variable("ROS_AUTOMATIC_DISCOVERY_RANGE");
  if (range.empty() || range == "SUBNET") return Range::kSubnet;
  if (range == "OFF") return Range::kOff;
  if (range == "SYSTEM_DEFAULT") return Range::kSystemDefault;
  if (range != "LOCALHOST") {
    Log::Say(fmt::format(
        "warning: ROS_AUTOMATIC_DISCOVERY_RANGE is {}, and not OFF, LOCALHOST, SUBNET or "
        "SYSTEM_DEFAULT. It counts as LOCALHOST, as in ROS",
        Quoted(range)));
  }
  return Range::kLocalhost;
}

Result<std::vector<std::string>> PeersFromEnvironment() {
  constexpr size_t kMostPeers = 100;
  constexpr size_t kLongestPeer = 255;
  // They go into XML, so nothing else may pass.
  const auto is_allowed = [](unsigned char c) {
    return std::isalnum(c) != 0 ||
           std::string_view(".:-_[]%").find(static_cast<char>(c)) != std::string_view::npos;
  };
  const std::string list = Variable("ROS_STATIC_PEERS");
  std::vector<std::string> peers;
  for (const std::string_view peer : Split(list, ';')) {
    if (peer.size() > kLongestPeer || !std::ranges::all_of(peer, is_allowed)) {
      return Invalid("ROS_STATIC_PEERS has {}, but must be hosts or addresses with ; between them",
                     Quoted(peer));
    }
    if (!peer.empty()) peers.emplace_back(peer);
  }
  if (peers.size() > kMostPeers)
    return Invalid("ROS_STATIC_PEERS has {} hosts, but at most {} fit", peers.size(), kMostPeers);
  return peers;
}

bool IsLoopback(const std::string& host) { return host == "localhost" || host.starts_with("127."); }

}  // namespace

std::string Network::CycloneSettings() const {
  std::string settings = fmt::format(
      R"(<Internal><SocketReceiveBufferSize max="{} B"/></Internal>)", kWantedReceiveBuffer);
  std::string general;
  std::string discovery;
  if (range == Range::kOff || range == Range::kLocalhost) {
    general = "<AllowMulticast>false</AllowMulticast>";
    if (std::ranges::all_of(peers, IsLoopback)) {
      general += R"(<Interfaces><NetworkInterface address="127.0.0.1"/></Interfaces>)";
      // Often, as a node that starts later may announce itself by multicast alone.
      discovery = "<SPDPInterval>1 s</SPDPInterval>";
    }
  }
  if (range == Range::kOff) {
    // Only participants with the same tag can meet.
    discovery += fmt::format("<Tag>warpmap_alone_{}</Tag>", getpid());
  } else if (range != Range::kSystemDefault) {
    // Without multicast, participants find each other by calling the ports of the first indices.
    discovery +=
        "<ParticipantIndex>auto</ParticipantIndex>"
        "<MaxAutoParticipantIndex>100</MaxAutoParticipantIndex>";
    std::string called = range == Range::kLocalhost ? R"(<Peer address="127.0.0.1"/>)" : "";
    for (const std::string& peer : peers) called += fmt::format(R"(<Peer address="{}"/>)", peer);
    if (!called.empty()) discovery += "<Peers>" + called + "</Peers>";
  }
  if (!general.empty()) settings += "<General>" + general + "</General>";
  if (!discovery.empty()) settings += "<Discovery>" + discovery + "</Discovery>";
  return cyclone_uri.empty() ? settings : settings + "," + cyclone_uri;
}

std::string Network::Describe() const {
  std::string text = fmt::format("ROS domain {}", domain);
  if (range == Range::kOff) text += " with discovery off (ROS_AUTOMATIC_DISCOVERY_RANGE)";
  if (range == Range::kLocalhost)
    text += peers.empty() ? " on this machine only" : " on this machine";
  if (!peers.empty()) text += fmt::format(" with the peers {}", fmt::join(peers, ", "));
  return text;
}

std::string HostName() {
  std::array<char, 65> name{};
  return gethostname(name.data(), name.size() - 1) == 0 ? name.data() : "robot";
}

Result<Network> NetworkFromEnvironment() {
  constexpr int64_t kLastDomain = 232;  // Higher ones have no UDP ports.
  WARPMAP_TRY(CheckSecurity());
  const std::string domain = Variable("ROS_DOMAIN_ID");
  const int64_t number = domain.empty() ? 0 : ParseInteger(domain).value_or(-1);
  if (number < 0 || number > kLastDomain)
    return Invalid("ROS_DOMAIN_ID is {}, but must be from 0 to {}", Quoted(domain), kLastDomain);
  const std::string local = Variable("ROS_LOCALHOST_ONLY");
  if (!local.empty() && local != "0" && local != "1")
    return Invalid("ROS_LOCALHOST_ONLY is {}, but must be 0 or 1", Quoted(local));
  Network network = {.domain = static_cast<uint32_t>(number),
                     .range = local == "1" ? Range::kLocalhost : RangeFromEnvironment(),
                     .cyclone_uri = Variable("CYCLONEDDS_URI")};
  if (local != "1" && (network.range == Range::kLocalhost || network.range == Range::kSubnet)) {
    WARPMAP_ASSIGN(network.peers, PeersFromEnvironment());
  } else if (!Variable("ROS_STATIC_PEERS").empty()) {
    Log::Say(fmt::format("warning: ROS_STATIC_PEERS is ignored, as in ROS, since {}",
                         local == "1" ? "ROS_LOCALHOST_ONLY is 1"
                                      : "ROS_AUTOMATIC_DISCOVERY_RANGE is " +
                                            Variable("ROS_AUTOMATIC_DISCOVERY_RANGE")));
  }
  if (!Variable("ROS_DISCOVERY_SERVER").empty()) {
    Log::Say(
        "warning: ROS_DISCOVERY_SERVER is set, but only Fast DDS can use such a server, and the "
        "bridge is on Cyclone DDS. It will not find the nodes that use it. Unset it for them, and "
        "name their hosts in ROS_STATIC_PEERS if there is no multicast");
  }
  return network;
}

}  // namespace warpmap::bridge
