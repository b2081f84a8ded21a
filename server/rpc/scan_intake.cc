#include "server/rpc/scan_intake.h"

#include "server/rpc/scan_call.h"

namespace warpmap::rpc {
namespace {

/// The queue owns the call from here on, by its events.
void AwaitCall(Gate& gate, ScanServiceBase& service, grpc::ServerCompletionQueue& queue) {
  auto* call = new ScanCall(gate, queue);
  service.RequestStreamScans(call->context(), call->stream(), &queue, &queue, call->arrival());
}

/// Returns when no call is left, not even an awaited one, which is only after the server's
/// shutdown.
void ServeCalls(Gate& gate, ScanServiceBase& service, grpc::ServerCompletionQueue& queue) {
  void* tag = nullptr;
  bool ok = false;
  for (size_t calls = 1; calls > 0 && queue.Next(&tag, &ok);) {
    ScanCall::Event& event = *static_cast<ScanCall::Event*>(tag);
    ScanCall* call = event.call;
    if (ok && &event == call->arrival()) {
      AwaitCall(gate, service, queue);
      ++calls;
    }
    if (!call->Proceed(event, ok)) {
      delete call;
      --calls;
    }
  }
}

}  // namespace

ScanIntake::ScanIntake(Gate& gate, ScanServiceBase& service, grpc::ServerCompletionQueue& queue)
    : queue_(queue) {
  AwaitCall(gate, service, queue);
  thread_ = std::jthread([&] { ServeCalls(gate, service, queue); });
}

ScanIntake::~ScanIntake() {
  // A call that is still ending asks for more events, and gRPC aborts if the queue is shut by then.
  thread_.join();
  queue_.Shutdown();
  void* tag = nullptr;
  for (bool ok = false; queue_.Next(&tag, &ok);) continue;
}

}  // namespace warpmap::rpc
