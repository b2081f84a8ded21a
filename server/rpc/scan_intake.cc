#include "server/rpc/scan_intake.h"

#include "server/rpc/scan_call.h"

namespace warpmap::rpc {
namespace {

/// The queue owns the call from here on, by its events.
void AwaitCall(CallChecks& checks, ScanServiceBase& service, grpc::ServerCompletionQueue& queue) {
  auto* call = new ScanCall(checks, queue);
  service.RequestStreamScans(call->context(), call->stream(), &queue, &queue, call->arrival());
}

void ServeCalls(CallChecks& checks, ScanServiceBase& service, grpc::ServerCompletionQueue& queue) {
  void* tag = nullptr;
  for (bool ok = false; queue.Next(&tag, &ok);) {
    ScanCall::Event& event = *static_cast<ScanCall::Event*>(tag);
    ScanCall* call = event.call;
    if (ok && &event == call->arrival()) AwaitCall(checks, service, queue);
    if (!call->Proceed(event, ok)) delete call;
  }
}

}  // namespace

ScanIntake::ScanIntake(CallChecks& checks, ScanServiceBase& service,
                       grpc::ServerCompletionQueue& queue)
    : queue_(queue) {
  AwaitCall(checks, service, queue);
  thread_ = std::jthread([&] { ServeCalls(checks, service, queue); });
}

ScanIntake::~ScanIntake() { queue_.Shutdown(); }

}  // namespace warpmap::rpc
