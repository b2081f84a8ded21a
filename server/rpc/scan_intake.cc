#include "server/rpc/scan_intake.h"

#include "common/support/watchdog.h"
#include "server/rpc/ack_writer.h"

namespace warpmap::rpc {
namespace {

std::future<Result<ScanAck>> Submit(HostedMap& map, const v1::Scan& scan) {
  const std::optional<Fault> fault = wire::CheckShape(scan);
  return fault ? map.Reject(scan.source(), scan.seq(), *fault) : map.Submit(wire::Decode(scan));
}

}  // namespace

Status TakeScans(
    CallChecks& checks, grpc::ServerContext& context,
    grpc::ServerReaderWriter<v1::StreamScansResponse, v1::StreamScansRequest>& stream) {
  WARPMAP_ASSIGN(const auto slot, checks.OpenStream(context, Permission::kWrite));
  v1::StreamScansRequest request;
  if (!stream.Read(&request)) return {};
  WARPMAP_ASSIGN(const std::string name, CallChecks::MapName(context, request.map()));
  WARPMAP_ASSIGN(const Heartbeat heartbeat, DecodeHeartbeat(request.heartbeat()));
  WARPMAP_ASSIGN(const auto map, checks.registry().FindForScans(name));
  // Behind a proxy, nothing else would free the slot of a robot that has frozen.
  std::optional<Watchdog> watchdog;
  if (heartbeat) watchdog.emplace(*heartbeat, [&context] { context.TryCancel(); });
  const auto guarded = [&](auto wait) { return watchdog ? watchdog->Guard(wait) : wait(); };
  AckWriter acks(
      [&](const v1::StreamScansResponse& ack) {
        return guarded([&] { return stream.Write(ack); });
      },
      heartbeat);
  do {
    WARPMAP_TRY(CheckSameMap(name, request.map()));
    if (heartbeat && !request.has_scan()) continue;
    const v1::Scan& scan = request.scan();
    if (!acks.Add({scan.source().substr(0, kLongestSource), scan.seq()}, Submit(*map, scan))) break;
  } while (guarded([&] { return stream.Read(&request); }));
  return acks.Finish();
}

}  // namespace warpmap::rpc
