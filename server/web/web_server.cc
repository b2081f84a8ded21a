#include "server/web/web_server.h"

#include <absl/strings/escaping.h>

#include <thread>

#include "common/support/catching.h"
#include "common/support/errors.h"
#include "common/support/text.h"
#include "server/web/bounded_server.h"
#include "server/web/site_check.h"
#include "server/web/viewer_api.h"

namespace warpmap::web {
namespace {

/// A bearer token, or the password of Basic authentication, which is what a browser can ask for.
std::string TokenOf(const httplib::Request& request) {
  const std::string header = request.get_header_value("Authorization");
  std::string pair;
  if (Lowercase(header.substr(0, 6)) == "basic " && absl::Base64Unescape(header.substr(6), &pair)) {
    return pair.substr(pair.find(':') + 1);
  }
  return std::string(BearerToken(header));
}

int HttpStatus(ErrorCode code) {
  switch (code) {
    case ErrorCode::kInvalidArgument:
      return 400;
    case ErrorCode::kUnauthenticated:
      return 401;
    case ErrorCode::kPermissionDenied:
      return 403;
    case ErrorCode::kNotFound:
      return 404;
    case ErrorCode::kUnimplemented:
      return 405;
    case ErrorCode::kAlreadyExists:
      return 409;
    case ErrorCode::kFailedPrecondition:
    case ErrorCode::kCancelled:
      return 422;
    default:
      return 503;
  }
}

class HttpServer final : public WebServer {
 public:
  HttpServer(const Address& address, Registry& registry, const Access& access,
             const AccessSettings& files)
      : registry_(registry),
        access_(access),
        guards_host_(address.IsLoopback() && !access.has_tokens() && !access.has_tls() &&
                     !files.insecure),
        api_(registry) {}

  ~HttpServer() override {
    if (!thread_.joinable()) return;
    while (!listener_.is_running() && !ended_) std::this_thread::yield();  // Else stop() is lost.
    listener_.stop();
    thread_.join();
  }

  Status Listen(const Address& address, const AccessSettings& files) {
    WARPMAP_TRY(listener_.Secure(files));
    listener_.set_default_headers(
        {{"Cache-Control", "no-store"},
         {"X-Content-Type-Options", "nosniff"},
         {"Content-Security-Policy",
          "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'"}});
    // Before routing, so that no request's body is ever read.
    listener_.set_pre_routing_handler(
        [this](const httplib::Request& request, httplib::Response& response) {
          Respond(request, response);
          return httplib::Server::HandlerResponse::Handled;
        });
    const int port = listener_.Bind(address);
    if (port < 0) {
      return MakeError(
          ErrorCode::kUnavailable,
          "cannot serve HTTP on {}:{}: the port is taken, or the address is not this machine's",
          Escaped(address.host), address.port);
    }
    url_ = fmt::format("{}://{}:{}/", access_.has_tls() ? "https" : "http", address.host, port);
    thread_ = std::thread([this] {
      listener_.listen_after_bind();
      ended_ = true;
    });
    return {};
  }

  const std::string& url() const override { return url_; }

 private:
  Result<Page> Answer(const httplib::Request& request) {
    const bool is_edit = ViewerEdits::Has(request.path);
    if (is_edit ? request.method != "POST" : request.method != "GET" && request.method != "HEAD")
      return Error{ErrorCode::kUnimplemented,
                   is_edit ? "an edit is a POST" : "this page is read-only"};
    if (request.path == "/healthz") {
      if (registry_.open_maps().IsHealthy()) return Page{"text/plain", "ok\n"};
      // It needs no token, so it names no map or file.
      return Error{ErrorCode::kUnavailable, "scans cannot be stored; `warpmap maps` says why"};
    }
    if (request.path == "/readyz") {
      if (registry_.CheckReachable()) return Page{"text/plain", "ok\n"};
      return Error{ErrorCode::kUnavailable, "the database cannot be reached"};
    }
    if (guards_host_ && !AsksForLoopback(request)) {
      return Error{ErrorCode::kPermissionDenied, "without a token, ask for localhost or 127.0.0.1"};
    }
    // Before the token, or another site could make the browser ask its user for one.
    if (is_edit) WARPMAP_TRY(CheckOwnSite(request, access_.has_tokens() || access_.has_tls()));
    const Request asked = {request.path, request.params, access_.Identify(TokenOf(request))};
    WARPMAP_TRY(asked.caller.Check({}));
    return Catching([&] { return is_edit ? api_.edits().Post(asked) : api_.Get(asked); });
  }

  void Respond(const httplib::Request& request, httplib::Response& response) {
    Result<Page> page = Answer(request);
    if (!page) {
      response.status = HttpStatus(page.error().code);
      if (response.status == 401)
        response.set_header("WWW-Authenticate", "Basic realm=\"warpmap: any name, and a token\"");
      page = Page{"text/plain; charset=utf-8", page.error().message + "\n"};
    }
    if (!page->placement.empty()) response.set_header("Warpmap-Placement", page->placement);
    // Through a provider, as the library would else compress at its slowest setting.
    const size_t size = page->body.size();
    response.set_content_provider(
        size, page->type,
        [body = std::move(page->body)](size_t offset, size_t length, httplib::DataSink& sink) {
          return offset + length <= body.size() && sink.write(&body[offset], length);
        });
  }

  Registry& registry_;
  const Access& access_;
  bool guards_host_;
  ViewerApi api_;
  BoundedServer listener_;
  std::string url_;
  std::atomic<bool> ended_ = false;
  std::thread thread_;
};

}  // namespace

Result<std::unique_ptr<WebServer>> WebServer::Start(const Address& address, Registry& registry,
                                                    const Access& access,
                                                    const AccessSettings& files) {
  auto server = std::make_unique<HttpServer>(address, registry, access, files);
  WARPMAP_TRY(server->Listen(address, files));
  return std::unique_ptr<WebServer>(std::move(server));
}

}  // namespace warpmap::web
