#pragma once

#include <warpmap/result.h>

#include <cstdint>
#include <string>
#include <vector>

namespace warpmap::bridge {

struct Subscriber {
  uint64_t handle = 0;
  std::string process;      ///< Its participant's name in DDS.
  bool is_latched = false;  ///< Whether it gets the last message from before it came.
};

/// Publishes one topic reliably, for as long as its graph lasts. Any thread may use it.
class Writer {
 public:
  Status Write(const std::string& cdr) const;

  std::vector<Subscriber> subscribers() const;

  /// Whether the reliable subscribers have confirmed all that was written.
  bool IsDelivered() const;

 private:
  friend class Graph;
  Writer(int32_t entity, std::string topic) : entity_(entity), topic_(std::move(topic)) {}

  int32_t entity_;
  std::string topic_;
};

}  // namespace warpmap::bridge
