#include <warpmap/scan_stream.h>

#include <cstdio>
#include <deque>

#include "client/library/connection.h"
#include "client/library/reconnector.h"
#include "client/library/travel_filter.h"
#include "common/support/mutex.h"
#include "common/support/text.h"
#include "common/support/watchdog.h"

namespace warpmap {

class ScanStream::Engine {
 public:
  Engine(std::shared_ptr<const Connection> connection, ScanStreamOptions options, uint64_t next_seq)
      : connection_(std::move(connection)),
        options_(std::move(options)),
        next_seq_(next_seq),
        travel_(options_.travel),
        reconnector_(connection_, [this](grpc::ClientContext& context) { return Run(context); }) {}

  ~Engine() {
    MutexLock lock(mutex_);
    acknowledged_.wait_for(lock, Bounded(options_.linger),
                           [&]() WARPMAP_REQUIRES(mutex_) { return buffer_.empty() || end_; });
    lock.Unlock();
    if (const size_t lost = Close().size(); lost > 0) {
      std::fprintf(stderr, "warpmap: a scan stream ended with %zu scans unacknowledged\n", lost);
    }
  }

  Result<SendReceipt> Send(const Scan& scan, std::chrono::milliseconds patience) {
    const bool names_scans = !options_.source.empty();
    const std::string& source = names_scans ? options_.source : scan.source;
    WARPMAP_TRY(CheckSendable(source, scan));
    auto request = std::make_shared<Request>(connection_->NewRequest<Request>());
    wire::Encode(scan, request->mutable_scan());
    request->set_heartbeat(connection_->heartbeat().count());

    MutexLock lock(mutex_);
    if (!end_ && travel_.Skips(source, scan)) {
      ++stats_.skipped;
      return SendReceipt{.skipped = true};
    }
    const bool has_room = acknowledged_.wait_for(
        lock, Bounded(patience),
        [&]() WARPMAP_REQUIRES(mutex_) { return buffer_.size() < options_.capacity || end_; });
    if (end_) return *end_;
    if (!has_room) {
      return MakeError(ErrorCode::kResourceExhausted,
                       "the scan was not taken: {} are still unacknowledged{}", buffer_.size(),
                       Trouble());
    }
    const uint64_t seq = names_scans ? next_seq_++ : scan.seq;
    request->mutable_scan()->set_source(source);
    request->mutable_scan()->set_seq(seq);
    travel_.NoteSent(source, scan);
    buffer_.push_back(std::move(request));
    lock.Unlock();  // Or the writer would wake only to wait for it.
    has_work_.notify_all();
    return SendReceipt{seq};
  }

  Status Flush(std::chrono::milliseconds timeout) {
    MutexLock lock(mutex_);
    const uint64_t goal = settled_ + buffer_.size();
    acknowledged_.wait_for(lock, Bounded(timeout),
                           [&]() WARPMAP_REQUIRES(mutex_) { return settled_ >= goal || end_; });
    if (settled_ < goal) {
      return end_.value_or(MakeError(ErrorCode::kDeadlineExceeded,
                                     "{} scans are still unacknowledged{}", goal - settled_,
                                     Trouble()));
    }
    const std::optional<Error> rejection = std::exchange(unreported_rejection_, std::nullopt);
    return rejection ? *rejection : Status();
  }

  ScanStreamStats Stats() const {
    const MutexLock lock(mutex_);
    ScanStreamStats stats = stats_;
    stats.pending = buffer_.size();
    return stats;
  }

  std::vector<Scan> Close() {
    End({ErrorCode::kFailedPrecondition, "the scan stream is closed"});
    reconnector_.Stop();
    const MutexLock lock(mutex_);
    std::vector<Scan> unacknowledged;
    unacknowledged.reserve(buffer_.size());
    for (const auto& request : buffer_) unacknowledged.push_back(wire::Decode(request->scan()));
    buffer_.clear();
    return unacknowledged;
  }

 private:
  using Request = v1::StreamScansRequest;
  using Stream = grpc::ClientReaderWriter<Request, v1::StreamScansResponse>;

  /// Refuses what gRPC itself would, as that ends the call and would be resent for ever.
  static Status CheckSendable(const std::string& source, const Scan& scan) {
    constexpr size_t kMostBeams = 500'000;
    if (const auto fault = CheckScanName(source, 0)) return Invalid("{}", fault->message);
    if (const auto fault = CheckDriveName(scan.drive)) return Invalid("{}", fault->message);
    if (scan.ranges.size() <= kMostBeams) return {};
    return Invalid("ranges is {} beams long, but no server takes more than {}", scan.ranges.size(),
                   kMostBeams);
  }

  std::string Trouble() const WARPMAP_REQUIRES(mutex_) {
    return stats_.trouble ? ": " + stats_.trouble->message : "";
  }

  void End(const Error& reason) {
    const MutexLock lock(mutex_);
    if (!end_) end_ = reason;
    has_work_.notify_all();
    acknowledged_.notify_all();
  }

  /// One call: sends the whole buffer, and whatever joins it, until the call breaks.
  Reconnector::Next Run(grpc::ClientContext& context) {
    MutexLock lock(mutex_);
    has_work_.wait(lock, [&]() WARPMAP_REQUIRES(mutex_) { return !buffer_.empty() || end_; });
    if (end_) return Reconnector::Next::kStop;
    written_ = 0;
    writing_ = true;
    beating_ = false;
    const uint64_t settled_before = settled_;
    lock.Unlock();

    if (options_.map_identity != 0)
      context.AddMetadata(wire::kIdentityMetadata, std::to_string(options_.map_identity));
    const std::unique_ptr<Stream> stream = connection_->scans().StreamScans(&context);
    std::thread writer([&] { WriteAll(*stream); });
    Watchdog watchdog(connection_->heartbeat(), [&context] { context.TryCancel(); });
    v1::StreamScansResponse response;
    const auto read = [&] { return stream->Read(&response); };
    for (bool beats = false; beats ? watchdog.Guard(read) : read();) {
      if (response.heartbeat()) {
        beats = true;
        StartBeating();
      } else if (response.outcome() == v1::SCAN_OUTCOME_FAILED) {
        StopWriting();
      } else if (!Settle(wire::Decode(response))) {
        context.TryCancel();
      }
    }
    StopWriting();
    writer.join();
    Status status = connection_->Explain(stream->Finish());
    if (watchdog.fired()) status = connection_->Silence();
    const Error error =
        status ? Error{ErrorCode::kUnavailable, "the server ended the stream"} : status.error();

    lock.Lock();
    if (end_) return Reconnector::Next::kStop;
    stats_.trouble = error;
    const bool progressed = settled_ > settled_before;
    lock.Unlock();
    if (!IsTransient(error.code) ||
        (error.code == ErrorCode::kResourceExhausted && !options_.retry_when_exhausted)) {
      End(error);
      return Reconnector::Next::kStop;
    }
    return progressed ? Reconnector::Next::kRetrySoon : Reconnector::Next::kRetryLater;
  }

  void WriteAll(Stream& stream) {
    const auto beat = std::make_shared<const Request>(connection_->NewRequest<Request>());
    const auto has_news = [&]() WARPMAP_REQUIRES(mutex_) {
      return written_ < buffer_.size() || !writing_;
    };
    while (true) {
      MutexLock lock(mutex_);
      has_work_.wait(lock, [&]() WARPMAP_REQUIRES(mutex_) { return has_news() || beating_; });
      const bool idle = !has_work_.wait_for(lock, connection_->heartbeat(), has_news);
      if (!writing_) break;
      const std::shared_ptr<const Request> request = idle ? beat : buffer_[written_++];
      grpc::WriteOptions options;
      // A backlog goes out in few packets, and its last scan flushes it.
      if (written_ < buffer_.size()) options.set_buffer_hint();
      lock.Unlock();
      if (!stream.Write(*request, options)) return;
    }
    stream.WritesDone();
  }

  /// Only once the server has sent a heartbeat, as one without them would take ours for a bad scan.
  void StartBeating() {
    const MutexLock lock(mutex_);
    beating_ = true;
    has_work_.notify_all();
  }

  void StopWriting() {
    const MutexLock lock(mutex_);
    writing_ = false;
    has_work_.notify_all();
  }

  /// Retires the oldest scan. Returns false if the acknowledgement is not for it.
  bool Settle(const ScanAck& ack) {
    MutexLock lock(mutex_);
    if (written_ == 0 || buffer_.front()->scan().seq() != ack.seq) return false;
    if (options_.on_ack) {
      // Before it counts as settled, so that Flush() returns only after the last callback.
      lock.Unlock();
      options_.on_ack(ack);
      lock.Lock();
    } else if (ack.outcome == ScanOutcome::kRejected && !unreported_rejection_) {
      unreported_rejection_ =
          Invalid("scan {} of {} was rejected: {}", ack.seq, Quoted(ack.source), ack.message);
    }
    if (ack.outcome == ScanOutcome::kAccepted) ++stats_.accepted;
    if (ack.held) ++stats_.held;
    if (ack.outcome == ScanOutcome::kDuplicate) ++stats_.duplicates;
    if (ack.outcome == ScanOutcome::kRejected) ++stats_.rejected;
    stats_.trouble.reset();
    buffer_.pop_front();
    --written_;
    ++settled_;
    acknowledged_.notify_all();
    return true;
  }

  const std::shared_ptr<const Connection> connection_;
  const ScanStreamOptions options_;

  mutable Mutex mutex_;
  std::condition_variable has_work_;
  std::condition_variable acknowledged_;
  std::deque<std::shared_ptr<const Request>> buffer_
      WARPMAP_GUARDED_BY(mutex_);                  ///< Unacknowledged, oldest first.
  size_t written_ WARPMAP_GUARDED_BY(mutex_) = 0;  ///< How many of them this call has sent.
  bool writing_ WARPMAP_GUARDED_BY(mutex_) = false;
  bool beating_ WARPMAP_GUARDED_BY(mutex_) = false;  ///< Whether this call has heartbeats.
  uint64_t settled_ WARPMAP_GUARDED_BY(mutex_) = 0;
  uint64_t next_seq_ WARPMAP_GUARDED_BY(mutex_);
  TravelFilter travel_ WARPMAP_GUARDED_BY(mutex_);
  ScanStreamStats stats_ WARPMAP_GUARDED_BY(mutex_);
  std::optional<Error> unreported_rejection_ WARPMAP_GUARDED_BY(mutex_);
  std::optional<Error> end_ WARPMAP_GUARDED_BY(mutex_);  ///< Why the stream has stopped for good.

  Reconnector reconnector_;  ///< Last, as its thread uses all of the above.
};

Result<ScanStream> Client::OpenScanStream(ScanStreamOptions options) const {
  if (options.capacity == 0) return Invalid("capacity is 0, but must be at least 1");
  uint64_t next_seq = 0;
  if (!options.source.empty()) {
    WARPMAP_ASSIGN(next_seq, NextSeq(options.source));
  }
  return ScanStream(
      std::make_unique<ScanStream::Engine>(connection_, std::move(options), next_seq));
}

ScanStream::ScanStream(std::unique_ptr<Engine> engine) : engine_(std::move(engine)) {}
ScanStream::ScanStream(ScanStream&&) noexcept = default;
ScanStream& ScanStream::operator=(ScanStream&&) noexcept = default;
ScanStream::~ScanStream() = default;

Result<SendReceipt> ScanStream::Send(const Scan& scan, std::chrono::milliseconds patience) {
  return engine_->Send(scan, patience);
}

Status ScanStream::Flush(std::chrono::milliseconds timeout) { return engine_->Flush(timeout); }

ScanStreamStats ScanStream::stats() const { return engine_->Stats(); }

std::vector<Scan> ScanStream::Close() { return engine_->Close(); }

}  // namespace warpmap
