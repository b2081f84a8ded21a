#include "server/rpc/rpc_server.h"

#include <grpc/support/log.h>
#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/health_check_service_interface.h>
#include <grpcpp/resource_quota.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>
#include <spdlog/spdlog.h>

#include "common/support/lock_checks.h"
#include "common/support/text.h"
#include "server/rpc/services.h"

namespace warpmap::rpc {
namespace {

std::shared_ptr<grpc::ServerCredentials> Credentials(const Access& access) {
  if (!access.has_tls()) return grpc::InsecureServerCredentials();
  grpc::SslServerCredentialsOptions options(
      access.client_authority().empty()
          ? GRPC_SSL_DONT_REQUEST_CLIENT_CERTIFICATE
          : GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY);
  options.pem_root_certs = access.client_authority();
  options.pem_key_cert_pairs.push_back({access.key(), access.certificate()});
  return grpc::SslServerCredentials(options);
}

void Configure(grpc::ServerBuilder& builder, const Limits& limits) {
  // Otherwise a second server would share the port, and take half of the calls.
  builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
  // Notice a vanished client, and let clients notice a vanished server.
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, 20'000);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, 20'000);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PING_STRIKES, 0);
  // Each open call but a scan stream has a thread; the spare ones serve single requests.
  constexpr int kSpareThreads = 256;
  builder.SetResourceQuota(
      grpc::ResourceQuota().SetMaxThreads(static_cast<int>(limits.max_streams) + kSpareThreads));
}

class GrpcServer final : public RpcServer {
 public:
  GrpcServer(Registry& registry, const Access& access)
      : registry_(registry),
        gate_(registry, access),
        scans_(MakeScanService(gate_)),
        services_{MakeQueryService(gate_), MakePlanningService(gate_), MakeMapService(gate_),
                  MakeAlignmentService(gate_)} {}

  ~GrpcServer() override {
    if (!server_) return;
    registry_.open_maps().WatchHealth(nullptr);
    server_->GetHealthCheckService()->Shutdown();
    server_->Shutdown(std::chrono::system_clock::now() + std::chrono::milliseconds(250));
  }

  Status Listen(const Address& address, const Access& access) {
    TurnOffLockOrderChecks();
    gpr_set_log_function([](gpr_log_func_args* entry) {
      spdlog::warn("grpc: {}", Escaped(std::string_view(entry->message).substr(0, 600)));
    });
    grpc::EnableDefaultHealthCheckService(true);
    grpc::reflection::InitProtoReflectionServerBuilderPlugin();
    grpc::ServerBuilder builder;
    const std::string target = fmt::format("{}:{}", address.host, address.port);
    builder.AddListeningPort(target, Credentials(access), &port_);
    Configure(builder, registry_.limits());
    for (const auto& service : services_) builder.RegisterService(service.get());
    builder.RegisterService(scans_.get());
    // Not "frequently polled", or the other calls would wait for its thread to read them.
    scan_queue_ = builder.AddCompletionQueue(false);
    server_ = builder.BuildAndStart();
    if (!server_) {
      return MakeError(ErrorCode::kUnavailable,
                       "cannot listen on {}: the port is taken, or the address is not this "
                       "machine's{}",
                       Escaped(target),
                       access.has_tls() ? ", or the TLS key does not fit the certificate" : "");
    }
    intake_.emplace(gate_, *scans_, *scan_queue_);
    for (const char* name : {"warpmap.v1.QueryService", "warpmap.v1.PlanningService",
                             "warpmap.v1.MapService", "warpmap.v1.AlignmentService"}) {
      server_->GetHealthCheckService()->SetServingStatus(name, true);
    }
    registry_.open_maps().WatchHealth([health = server_->GetHealthCheckService()](bool healthy) {
      for (const char* name : {"", "warpmap.v1.ScanService"})
        health->SetServingStatus(name, healthy);
    });
    return {};
  }

  int port() const override { return port_; }
  void EndRevokedStreams() override { gate_.EndRevokedStreams(); }

 private:
  Registry& registry_;
  Gate gate_;
  std::unique_ptr<ScanServiceBase> scans_;
  std::array<std::unique_ptr<grpc::Service>, 4> services_;
  int port_ = 0;
  std::unique_ptr<grpc::ServerCompletionQueue> scan_queue_;
  std::unique_ptr<grpc::Server> server_;
  std::optional<ScanIntake> intake_;
};

}  // namespace

Result<std::unique_ptr<RpcServer>> RpcServer::Start(const Address& address, Registry& registry,
                                                    const Access& access) {
  auto server = std::make_unique<GrpcServer>(registry, access);
  WARPMAP_TRY(server->Listen(address, access));
  return std::unique_ptr<RpcServer>(std::move(server));
}

}  // namespace warpmap::rpc
