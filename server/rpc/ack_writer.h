#pragma once

#include <warpmap/edit.h>
#include <warpmap/result.h>
#include <warpmap/scan.h>

#include <condition_variable>
#include <deque>
#include <functional>
#include <future>
#include <mutex>
#include <thread>

#include "server/rpc/heartbeat.h"
#include "warpmap/v1/scan_service.pb.h"

namespace warpmap::rpc {

/// Sends one stream's acknowledgements in order from a thread of its own, so that a slow reader
/// holds up neither the map nor another stream. It fills the silences with heartbeats.
class AckWriter {
 public:
  /// Returns false once the client has gone.
  using Write = std::function<bool(const v1::StreamScansResponse&)>;

  AckWriter(Write write, Heartbeat heartbeat);
  ~AckWriter();

  /// Waits while too many are unsent. Returns false once the stream has failed.
  bool Add(ScanName name, std::future<Result<ScanAck>> ack);

  /// Waits until all are sent, or says why they were not.
  Status Finish();

 private:
  struct Pending {
    ScanName name;
    std::future<Result<ScanAck>> ack;
  };

  void Work();
  Status Deliver(Pending& pending);
  Status Beat();
  Status Emit(const v1::StreamScansResponse& response);

  Write write_;
  Heartbeat heartbeat_;
  std::chrono::time_point<std::chrono::steady_clock, std::chrono::duration<double>> beat_due_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<Pending> pending_;
  bool finishing_ = false;
  Status status_;
  std::thread thread_;
};

}  // namespace warpmap::rpc
