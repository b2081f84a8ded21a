#include "server/rpc/ack_writer.h"

#include "common/wire.h"
#include "server/rpc/call_checks.h"

namespace warpmap::rpc {

AckWriter::AckWriter(Write write, Heartbeat heartbeat)
    : write_(std::move(write)), heartbeat_(heartbeat), thread_(&AckWriter::Work, this) {}

AckWriter::~AckWriter() { static_cast<void>(Finish()); }

bool AckWriter::Add(ScanName name, std::future<Result<ScanAck>> ack) {
  // Two batches: one being folded and the next waiting, and no more of the map's queue than that.
  constexpr size_t kWindow = 128;
  std::unique_lock lock(mutex_);
  pending_.push_back({std::move(name), std::move(ack)});
  if (pending_.size() == 1) changed_.notify_all();
  if (pending_.size() >= kWindow) {
    changed_.wait(lock, [&] { return pending_.size() <= kWindow * 3 / 4 || !status_; });
  }
  return status_.ok();
}

Status AckWriter::Finish() {
  {
    const std::lock_guard lock(mutex_);
    finishing_ = true;
  }
  changed_.notify_all();
  if (thread_.joinable()) thread_.join();
  return status_;
}

void AckWriter::Work() {
  const auto has_work = [&] { return finishing_ || !pending_.empty(); };
  Status sent = heartbeat_ ? Beat() : Status();
  std::unique_lock lock(mutex_);
  while (sent) {
    if (heartbeat_ && !changed_.wait_until(lock, beat_due_, has_work)) {
      lock.unlock();
      sent = Beat();
      lock.lock();
      continue;
    }
    changed_.wait(lock, has_work);
    if (pending_.empty()) return;
    Pending next = std::move(pending_.front());
    pending_.pop_front();
    lock.unlock();
    sent = Deliver(next);
    lock.lock();
    changed_.notify_all();
  }
  status_ = std::move(sent);
  changed_.notify_all();
}

Status AckWriter::Beat() {
  v1::StreamScansResponse response;
  response.set_heartbeat(true);
  return Emit(response);
}

Status AckWriter::Emit(const v1::StreamScansResponse& response) {
  if (!write_(response)) return ClientGone();
  if (heartbeat_) beat_due_ = std::chrono::steady_clock::now() + *heartbeat_;
  return {};
}

Status AckWriter::Deliver(Pending& pending) {
  // A map that is busy with long work must not look like a dead server.
  while (heartbeat_ && pending.ack.wait_until(beat_due_) == std::future_status::timeout) {
    WARPMAP_TRY(Beat());
  }
  const Result<ScanAck> ack = pending.ack.get();
  v1::StreamScansResponse response;
  if (ack) {
    wire::Encode(*ack, &response);
    return Emit(response);
  }
  // The handler may be waiting for a request, so the call's status alone might never be sent.
  response.set_source(pending.name.source);
  response.set_seq(pending.name.seq);
  response.set_outcome(v1::SCAN_OUTCOME_FAILED);
  response.set_message(ack.error().message);
  write_(response);
  return ack.error();
}

}  // namespace warpmap::rpc
