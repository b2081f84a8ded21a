#pragma once

#include <warpmap/client.h>

#include <atomic>

#include "client/bridge/log.h"
#include "client/bridge/options.h"
#include "client/bridge/scan_intake.h"

namespace warpmap::bridge {

/// Names scans so that they follow on from those in the map, and streams them without ever waiting.
/// The options and the log must outlive it.
class ScanSender {
 public:
  ScanSender(const Options& options, Log& log);

  Status Open(const Client& client);

  /// `info` is the latest known. Fails only once the server will take no more.
  Status Send(PlacedScan placed, const MapInfo& info);

  /// The source of a sensor's scans in one run of its clock.
  const std::string& SourceOf(const Channel& channel, const MapInfo& info);

  void WarnOfTrouble();

  /// Gives the server a last few seconds. Fails if scans are lost for all that.
  Status Close();

  /// What became of the scans, as phrases.
  std::vector<std::string> Tally() const;

 private:
  struct Source {
    std::string name;
    size_t number = 1;  ///< Of its run, counted across restarts of the bridge.
    uint64_t next_seq = 0;
  };

  Source& Find(const Channel& channel, const MapInfo& info);
  void Acknowledge(const ScanAck& ack);

  const Options& options_;
  Log& log_;
  ros::ScanAdjuster adjuster_;
  std::map<std::string, std::map<size_t, Source>> sources_;  ///< By topic and run.
  uint64_t dropped_ = 0;
  uint64_t unsendable_ = 0;
  std::atomic<bool> name_was_taken_ = false;
  bool in_trouble_ = false;
  std::optional<ScanStream> stream_;  ///< Last, as its thread uses the above.
};

}  // namespace warpmap::bridge
