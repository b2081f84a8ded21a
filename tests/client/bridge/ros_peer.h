#pragma once

#include <memory>
#include <string>
#include <vector>

namespace warpmap::test {

struct PeerQos {
  bool reliable = true;
  bool latched = false;
  bool exclusive = false;  ///< An ownership that matches nothing of ROS's.
};

/// A ROS 2 node as DDS sees it, on Fast DDS, which shares no code with the bridge's Cyclone. It
/// keeps to loopback, without multicast, in a domain that nothing else on this machine uses. Topics
/// are named as "/scan", and types as "sensor_msgs/msg/LaserScan".
class RosPeer {
 public:
  /// Whom it announces itself to. It always answers.
  enum class Calls { kThisMachine, kNobody };

  explicit RosPeer(Calls calls = Calls::kThisMachine);
  /// Another process's node, in a peer's domain.
  explicit RosPeer(int domain);
  ~RosPeer();

  int domain() const;

  void Advertise(const std::string& topic, const std::string& type, PeerQos qos = {});
  /// How many it has ever had.
  int Subscribers(const std::string& topic) const;
  void Publish(const std::string& topic, std::string cdr);
  /// Whether the reliable subscribers have confirmed all that was published.
  bool Delivered() const;

  void Subscribe(const std::string& topic, const std::string& type, PeerQos qos = {});
  /// Every message so far from other participants.
  const std::vector<std::string>& Received(const std::string& topic);

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace warpmap::test
