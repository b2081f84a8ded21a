#pragma once

#include <warpmap/result.h>
#include <warpmap/scan.h>

#include <chrono>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

namespace warpmap {

/// Keeps a parked robot from filling the journal. A scan is skipped while its source has neither
/// moved `distance` nor turned `angle` since the last one sent. A zero leaves that test out.
/// If the last one sent was made in a turn, the first one at rest is sent too.
struct TravelThreshold {
  double distance = 0;  ///< Metres.
  double angle = 0;     ///< Radians.
  /// Seconds, by the stamps, after which one is sent anyway, so that changes still show.
  double interval = 0;
};

struct ScanStreamOptions {
  /// If set, the stream names each scan itself: this source, and numbers that carry on from those
  /// that the map has. Otherwise each scan brings its own name.
  std::string source{};
  /// How many unacknowledged scans are kept for resending.
  size_t capacity = 4096;
  /// Gets each acknowledgement, in order, on the stream's own thread. It must not throw, or wait
  /// for this stream.
  std::function<void(const ScanAck&)> on_ack{};
  TravelThreshold travel{};
  /// Whether to keep trying while the server's disk is full or its streams are all taken.
  bool retry_when_exhausted = true;
  /// How long the destructor waits for outstanding acknowledgements.
  std::chrono::milliseconds linger = std::chrono::seconds(5);
  /// A MapInfo::identity, for poses that hold only in that map. The stream then ends with kNotFound
  /// rather than send to another map of the name. 0 sends to any.
  uint64_t map_identity = 0;
};

struct SendReceipt {
  uint64_t seq = 0;      ///< The scan's number, to correct it by later.
  bool skipped = false;  ///< Held back by the travel threshold; `seq` then means nothing.
};

struct ScanStreamStats {
  uint64_t accepted = 0;
  uint64_t duplicates = 0;
  uint64_t rejected = 0;
  uint64_t skipped = 0;
  size_t pending = 0;              ///< Not yet acknowledged.
  std::optional<Error> trouble{};  ///< Why scans are not getting through at present.
  uint64_t held = 0;               ///< Of the accepted and the duplicates. See ScanAck::held.
};

/// Sends scans in the background. It keeps each until it is acknowledged, reconnects with backoff
/// and resends, and the server counts each scan once. Any number of threads may call at once.
class ScanStream {
 public:
  ScanStream(ScanStream&&) noexcept;
  ScanStream& operator=(ScanStream&&) noexcept;
  /// Waits for `linger`. If scans are still unacknowledged then, it says so on standard error.
  ~ScanStream();

  /// Takes a scan without waiting for the network. If the buffer is still full after `patience`,
  /// the scan is not taken and the error is kResourceExhausted.
  Result<SendReceipt> Send(const Scan& scan, std::chrono::milliseconds patience = {});

  /// Waits until every scan taken so far is acknowledged. After kDeadlineExceeded the stream keeps
  /// trying. Without `on_ack`, a rejection since the last Flush() is reported here.
  Status Flush(std::chrono::milliseconds timeout = std::chrono::seconds(30));

  ScanStreamStats stats() const;

  /// Stops at once, and hands back the scans that were not acknowledged.
  std::vector<Scan> Close();

 private:
  friend class Client;
  class Engine;

  explicit ScanStream(std::unique_ptr<Engine> engine);

  std::unique_ptr<Engine> engine_;
};

}  // namespace warpmap
