#include "server/rpc/ack_writer.h"

#include "common/wire.h"
#include "server/rpc/call_checks.h"

namespace warpmap::rpc {

AckWriter::AckWriter(Write write) : write_(std::move(write)), thread_(&AckWriter::Work, this) {}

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
  std::unique_lock lock(mutex_);
  while (status_) {
    changed_.wait(lock, [&] { return finishing_ || !pending_.empty(); });
    if (pending_.empty()) return;
    Pending next = std::move(pending_.front());
    pending_.pop_front();
    lock.unlock();
    Status delivered = Deliver(next);
    lock.lock();
    status_ = std::move(delivered);
    changed_.notify_all();
  }
}

Status AckWriter::Deliver(Pending& pending) {
  const Result<ScanAck> ack = pending.ack.get();
  v1::StreamScansResponse response;
  if (ack) {
    wire::Encode(*ack, &response);
    return write_(response) ? Status() : ClientGone();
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
