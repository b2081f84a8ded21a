#include "server/service/hosted_map.h"

#include <malloc.h>
#include <spdlog/spdlog.h>

#include "common/support/errors.h"
#include "server/service/admission.h"
#include "server/service/catching.h"

namespace warpmap {
namespace {

/// A burst of scans leaves freed buffers all over the heap, which glibc would keep for good.
void ReturnFreeMemory() {
#ifdef __GLIBC__
  malloc_trim(0);
#endif
}

}  // namespace

Result<std::shared_ptr<HostedMap>> HostedMap::Open(const std::string& name, const MapFolder& folder,
                                                   Journal journal, const Limits& limits,
                                                   Metrics& metrics) {
  std::shared_ptr<HostedMap> map(new HostedMap(folder, limits, metrics));
  WARPMAP_ASSIGN(map->writer_, MapWriter::Open(name, std::move(journal), map->snapshot_, limits));
  map->view_ = map->writer_->view();
  map->thread_ = std::thread(&HostedMap::Work, map.get());
  map->keeper_ = std::thread(&HostedMap::Maintain, map.get());
  return map;
}

HostedMap::~HostedMap() { Close({ErrorCode::kUnavailable, "the map is closed"}); }

std::shared_ptr<const MapView> HostedMap::view() const {
  const std::lock_guard lock(view_mutex_);
  return view_;
}

Result<std::shared_ptr<const MapView>> HostedMap::AwaitChange(
    uint64_t known, std::chrono::milliseconds patience) const {
  std::unique_lock lock(view_mutex_);
  view_changed_.wait_for(lock, patience, [&] { return closed_ || view_->version() != known; });
  if (closed_) return *closed_;
  return view_;
}

bool HostedMap::Submit(Scan scan, Answer answer) {
  const std::optional<Fault> fault = CheckScan(scan, limits_.scan);
  if (!fault) return Enqueue(QueuedScan{std::move(scan), std::move(answer)});
  answer(Reject(scan.source, scan.seq, *fault));
  return true;
}

ScanAck HostedMap::Reject(const std::string& source, uint64_t seq, const Fault& fault) const {
  ScanAck ack = Rejection(source, seq, fault);
  ack.version = view()->version();
  metrics_.CountScan(ack, {});
  return ack;
}

Status HostedMap::Change(std::function<Status(MapWriter&)> change) {
  std::promise<Status> promise;
  auto future = promise.get_future();
  Enqueue(QueuedChange{std::move(change), std::move(promise)});
  return future.get();
}

uint64_t HostedMap::NextSeq(const std::string& source) const {
  uint64_t next = 0;
  {
    // The queue first: a scan is forgotten there only after a view shows it.
    const std::lock_guard lock(queue_mutex_);
    const auto queued = queued_next_seq_.find(source);
    if (queued != queued_next_seq_.end()) next = queued->second;
  }
  const auto current = view();
  const auto stored = current->journal.sources.find(source);
  return stored == current->journal.sources.end() ? next : std::max(next, stored->second.next_seq);
}

MapGauges HostedMap::Gauges() const {
  const auto current = view();
  MapGauges gauges = {.name = current->name,
                      .scans = static_cast<double>(current->journal.ScanCount()),
                      .version = static_cast<double>(current->version()),
                      .tiles = static_cast<double>(current->tiles.size()),
                      .memory_bytes = static_cast<double>(current->tiles.bytes())};
  gauges.journal_bytes = static_cast<double>(folder_.JournalSize());
  const std::lock_guard lock(queue_mutex_);
  gauges.queue_depth = static_cast<double>(queue_.size());
  return gauges;
}

Status HostedMap::CheckOpen() const {
  const std::lock_guard lock(view_mutex_);
  return closed_ ? *closed_ : Status();
}

void HostedMap::Maintain() {
  constexpr std::chrono::milliseconds kPause(100);
  for (uint64_t known = UINT64_MAX;;) {
    // Without the view itself, which would keep an old version in memory.
    if (!AwaitChange(known, aligner_.behind() ? kPause : std::chrono::seconds(2))) return;
    known = view()->version();
    try {
      aligner_.Follow();
      editor_.Maintain(aligner_.settled());
    } catch (const std::exception& exception) {
      spdlog::error("map {}: the server ran short: {}", view()->name, exception.what());
    }
    std::unique_lock lock(view_mutex_);
    closing_.wait_for(lock, kPause, [&] { return closed_.has_value(); });
  }
}

void HostedMap::Close(const Error& reason) {
  std::call_once(close_once_, [&] {
    {
      const std::scoped_lock lock(queue_mutex_, view_mutex_);
      closed_ = reason;
      for (Job& job : queue_) Fail(job, reason);
      queue_.clear();
    }
    has_jobs_.notify_all();
    view_changed_.notify_all();
    closing_.notify_all();
    if (writer_) writer_->Interrupt();
    if (thread_.joinable()) thread_.join();
    if (keeper_.joinable()) keeper_.join();
    writer_.reset();
  });
}

bool HostedMap::Enqueue(Job job) {
  std::unique_lock lock(queue_mutex_);
  if (closed_) return Fail(job, *closed_), true;
  if (const auto* queued = std::get_if<QueuedScan>(&job)) {
    uint64_t& next = queued_next_seq_[queued->scan.source];
    next = std::max(next, queued->scan.seq + 1);
  }
  queue_.push_back(std::move(job));
  const bool has_room = std::cmp_less(queue_.size(), limits_.queued_scans);
  lock.unlock();
  has_jobs_.notify_one();
  return has_room;
}

void HostedMap::Fail(Job& job, const Error& error) {
  if (auto* change = std::get_if<QueuedChange>(&job)) return change->done.set_value(error);
  metrics_.CountFailedScan();
  std::get<QueuedScan>(job).answer(error);
}

void HostedMap::Work() {
  for (std::vector<Job> jobs = TakeJobs(); !jobs.empty(); jobs = TakeJobs()) {
    if (auto* queued = std::get_if<QueuedChange>(&jobs.front())) {
      queued->done.set_value(Apply(queued->change));
    } else {
      Ingest(jobs);
    }
  }
}

std::vector<HostedMap::Job> HostedMap::TakeJobs() {
  std::unique_lock lock(queue_mutex_);
  if (queue_.empty()) queued_next_seq_.clear();
  const auto has_jobs = [&] { return closed_ || !queue_.empty(); };
  if (!has_jobs_.wait_for(lock, std::chrono::seconds(1), has_jobs)) {
    lock.unlock();
    ReturnFreeMemory();
    lock.lock();
    has_jobs_.wait(lock, has_jobs);
  }
  // One change, or a run of scans.
  std::vector<Job> jobs;
  for (BatchBudget budget(writer_->view()->settings); !queue_.empty() && !budget.full();) {
    const auto* queued = std::get_if<QueuedScan>(&queue_.front());
    if (queued == nullptr && !jobs.empty()) break;
    if (queued != nullptr) budget.Add(queued->scan);
    jobs.push_back(std::move(queue_.front()));
    queue_.pop_front();
    if (queued == nullptr) break;
  }
  return jobs;
}

void HostedMap::Ingest(std::vector<Job>& jobs) {
  std::vector<ScanAck> acks;
  const Status status = Apply([&](MapWriter& writer) -> Status {
    std::vector<Scan> scans;
    scans.reserve(jobs.size());
    for (Job& job : jobs) scans.push_back(std::move(std::get<QueuedScan>(job).scan));
    WARPMAP_ASSIGN(acks, writer.Ingest(scans));
    return {};
  });
  if (!status) spdlog::error("map {}: scans refused: {}", view()->name, status.error().message);
  // Last first, so that a stream which waits for its oldest finds them all, and sends them as one.
  for (size_t i = jobs.size(); i-- > 0;) {
    if (status) {
      auto& queued = std::get<QueuedScan>(jobs[i]);
      metrics_.CountScan(acks[i], queued.arrival);
      queued.answer(std::move(acks[i]));
    } else {
      Fail(jobs[i], status.error());
    }
  }
}

Status HostedMap::Apply(const std::function<Status(MapWriter&)>& change) {
  if (writer_->broken()) {
    return Error{ErrorCode::kResourceExhausted,
                 "the server ran out of memory, and takes no change to this map until it restarts"};
  }
  Status status = Catching([&] { return change(*writer_); });
  std::shared_ptr<const MapView> previous = writer_->view();
  {
    // The previous version is freed outside the lock, where no reader waits for that.
    const std::lock_guard lock(view_mutex_);
    view_.swap(previous);
  }
  view_changed_.notify_all();
  return status;
}

}  // namespace warpmap
