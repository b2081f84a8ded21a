#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <future>
#include <mutex>
#include <thread>
#include <variant>

#include "server/service/map_aligner.h"
#include "server/service/map_editor.h"
#include "server/service/metrics.h"
#include "server/store/data_folder.h"

namespace warpmap {

/// A live map, for any number of threads. Scans wait in one bounded queue for the map's own
/// thread, which commits them together. Readers never wait for it.
class HostedMap {
 public:
  static Result<std::shared_ptr<HostedMap>> Open(const std::string& name, const MapFolder& folder,
                                                 Journal journal, const Limits& limits,
                                                 Metrics& metrics);
  ~HostedMap();

  /// The newest version.
  std::shared_ptr<const MapView> view() const;

  /// The newest version, once it is no longer `known` or after `patience`. Fails once closed.
  Result<std::shared_ptr<const MapView>> AwaitChange(uint64_t known,
                                                     std::chrono::milliseconds patience) const;

  /// Takes a scan's answer, on any thread, and must not wait. An error, unlike a rejection, is not
  /// the scan's fault.
  using Answer = std::function<void(Result<ScanAck>)>;

  /// Checks a scan and queues it. Returns false if the queue is now full: the caller must then
  /// submit no more until it has had an answer.
  bool Submit(Scan scan, Answer answer);

  /// The answer to a scan with a fault that the caller found.
  ScanAck Reject(const std::string& source, uint64_t seq, const Fault& fault) const;

  /// Runs `change` in its turn, and waits until it has.
  Status Change(std::function<Status(MapWriter&)> change);

  /// Above every seq of the source that is stored or queued.
  uint64_t NextSeq(const std::string& source) const;

  MapGauges Gauges() const;

  MapEditor& editor() { return editor_; }
  MapAligner& aligner() { return aligner_; }

  /// For the editor, while it is the only one.
  SnapshotFile& snapshot() { return snapshot_; }

  /// Why the map takes no more changes, if so.
  Status CheckOpen() const;

  /// Stops all changes: waiting and later ones fail with `reason`. The files are then closed.
  void Close(const Error& reason);

  const MapFolder& folder() const { return folder_; }

 private:
  struct QueuedScan {
    Scan scan;
    Answer answer;
    Metrics::Clock::time_point arrival = Metrics::Clock::now();
  };
  struct QueuedChange {
    std::function<Status(MapWriter&)> change;
    std::promise<Status> done;
  };
  using Job = std::variant<QueuedScan, QueuedChange>;

  HostedMap(const MapFolder& folder, const Limits& limits, Metrics& metrics)
      : folder_(folder), limits_(limits), metrics_(metrics), snapshot_(folder.snapshot()) {}

  /// Returns whether there is room for more.
  bool Enqueue(Job job);
  void Fail(Job& job, const Error& error);
  void Work();
  void Maintain();
  std::vector<Job> TakeJobs();
  void Ingest(std::vector<Job>& jobs);
  /// Runs a change and shows its result to readers.
  Status Apply(const std::function<Status(MapWriter&)>& change);

  const MapFolder folder_;
  const Limits limits_;
  Metrics& metrics_;
  std::unique_ptr<MapWriter> writer_;
  std::thread thread_;
  std::thread keeper_;  ///< Retires scans and the like, beside the map's own thread.
  std::once_flag close_once_;

  mutable std::mutex queue_mutex_;
  std::condition_variable has_jobs_;
  std::deque<Job> queue_;
  std::map<std::string, uint64_t> queued_next_seq_;
  std::optional<Error> closed_;  ///< Written under both mutexes, so either allows reading.

  mutable std::mutex view_mutex_;
  mutable std::condition_variable view_changed_;
  std::condition_variable closing_;
  std::shared_ptr<const MapView> view_;

  SnapshotFile snapshot_;
  MapEditor editor_{*this, limits_};
  MapAligner aligner_{*this, limits_};
};

}  // namespace warpmap
