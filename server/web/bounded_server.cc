#include "server/web/bounded_server.h"

#include <fcntl.h>
#include <openssl/err.h>
#include <poll.h>

#include "common/support/errors.h"
#include "common/support/mutex.h"
#include "common/support/text.h"

namespace warpmap::web {
namespace {

constexpr size_t kConnections = 16;
constexpr size_t kRequestBytes = 32'768;           // The request line and all headers.
constexpr std::chrono::seconds kFirstByteTime(1);  // An idle browser must not hold a thread.
constexpr std::chrono::seconds kRequestTime(5);    // With the TLS handshake.
constexpr std::chrono::seconds kStallTime(5);      // For a client that has stopped reading.
constexpr std::chrono::seconds kResponseTime(60);

/// Stops accepting while every thread is busy, so that waiting clients take none of our files.
class ConnectionPool final : public httplib::TaskQueue {
 public:
  void enqueue(std::function<void()> task) override {
    MutexLock lock(mutex_);
    freed_.wait(lock, [this]() WARPMAP_REQUIRES(mutex_) { return busy_ < kConnections; });
    ++busy_;
    threads_.enqueue([this, task = std::move(task)] {
      task();
      const MutexLock done(mutex_);
      --busy_;
      freed_.notify_one();
    });
  }

  void shutdown() override { threads_.shutdown(); }

 private:
  Mutex mutex_;
  std::condition_variable freed_;
  size_t busy_ WARPMAP_GUARDED_BY(mutex_) = 0;
  httplib::ThreadPool threads_{kConnections};
};

/// One request and its response, on a socket that never blocks.
class BoundedStream final : public httplib::Stream {
 public:
  /// It gives up as soon as `listener` is closed.
  BoundedStream(socket_t socket, const std::atomic<socket_t>& listener)
      : socket_(socket), listener_(listener) {
    fcntl(socket, F_SETFL, fcntl(socket, F_GETFL) | O_NONBLOCK);
  }

  ~BoundedStream() override {
    if (tls_ && SSL_is_init_finished(tls_.get()) == 1) SSL_shutdown(tls_.get());
    ::shutdown(socket_, SHUT_RDWR);
    close(socket_);
  }

  /// Waits for the client to begin, and shakes hands unless `tls` is null.
  bool Open(SSL_CTX* tls) {
    if (!Await(POLLIN, Clock::now() + kFirstByteTime)) return false;
    if (tls == nullptr) return true;
    tls_.reset(SSL_new(tls));
    return tls_ && SSL_set_fd(tls_.get(), socket_) == 1 &&
           Retry(POLLIN, request_end_, [this] { return SSL_accept(tls_.get()); }) > 0;
  }

  /// A request that is too long seems to end there, which the library answers with 414 or 400.
  ssize_t read(char* data, size_t size) override {
    if (taken_ == received_) {
      const int room = static_cast<int>(request_.size() - received_);
      if (room == 0) return 0;
      char* const end = &request_[received_];
      const ssize_t count = Retry(POLLIN, request_end_, [&] {
        return tls_ ? SSL_read(tls_.get(), end, room) : recv(socket_, end, room, 0);
      });
      if (count <= 0) return -1;
      received_ += count;
    }
    size = std::min(size, received_ - taken_);
    std::copy_n(&request_[taken_], size, data);
    taken_ += size;
    return static_cast<ssize_t>(size);
  }

  ssize_t write(const char* data, size_t size) override {
    if (!response_end_) response_end_ = Clock::now() + kResponseTime;
    for (size_t sent = 0; sent < size;) {
      const int part = static_cast<int>(std::min<size_t>(size - sent, SSL3_RT_MAX_PLAIN_LENGTH));
      const ssize_t count =
          Retry(POLLOUT, std::min(*response_end_, Clock::now() + kStallTime), [&] {
            return tls_ ? SSL_write(tls_.get(), data + sent, part)
                        : send(socket_, data + sent, part, MSG_NOSIGNAL);
          });
      if (count <= 0) return -1;
      sent += count;
    }
    return static_cast<ssize_t>(size);
  }

  // read() and write() do their own waiting, and nothing here asks for addresses.
  bool is_readable() const override { return true; }
  bool is_writable() const override { return true; }
  void get_remote_ip_and_port(std::string& /*ip*/, int& /*port*/) const override {}
  void get_local_ip_and_port(std::string& /*ip*/, int& /*port*/) const override {}
  socket_t socket() const override { return socket_; }

 private:
  using Clock = std::chrono::steady_clock;

  bool Await(int16_t event, Clock::time_point end) const {
    constexpr int kGlance = 100;  // Milliseconds between looks at the listener.
    pollfd wanted{socket_, event, 0};
    while (listener_ != INVALID_SOCKET && Clock::now() < end) {
      if (poll(&wanted, 1, kGlance) > 0) return true;
    }
    return false;
  }

  /// Repeats `step` for as long as it would block, until `end`. It has failed unless positive.
  ssize_t Retry(int16_t event, Clock::time_point end, const std::function<ssize_t()>& step) const {
    if (Clock::now() >= end) return -1;
    do {
      ERR_clear_error();
      const ssize_t count = step();
      if (count > 0) return count;
      if (tls_) {
        const int cause = SSL_get_error(tls_.get(), static_cast<int>(count));
        if (cause != SSL_ERROR_WANT_READ && cause != SSL_ERROR_WANT_WRITE) break;
        event = cause == SSL_ERROR_WANT_READ ? POLLIN : POLLOUT;
      } else if (count == 0 || (errno != EAGAIN && errno != EINTR)) {
        break;
      }
    } while (Await(event, end));
    return -1;
  }

  const socket_t socket_;
  const std::atomic<socket_t>& listener_;
  const Clock::time_point request_end_ = Clock::now() + kRequestTime;
  std::optional<Clock::time_point> response_end_;
  std::unique_ptr<SSL, decltype(&SSL_free)> tls_{nullptr, SSL_free};
  std::array<char, kRequestBytes> request_{};
  size_t received_ = 0;
  size_t taken_ = 0;
};

}  // namespace

BoundedServer::BoundedServer() {
  new_task_queue = [] { return new ConnectionPool; };
  set_tcp_nodelay(true);
  // The library's default would let a second server share the port.
  set_socket_options([](int socket) {
    const int yes = 1;
    setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof(yes));
  });
}

Status BoundedServer::Secure(const AccessSettings& files) {
  if (files.tls_cert.empty()) return {};
  tls_.reset(SSL_CTX_new(TLS_server_method()));
  SSL_CTX* const tls = tls_.get();
  if (tls == nullptr || SSL_CTX_use_certificate_chain_file(tls, files.tls_cert.c_str()) != 1 ||
      SSL_CTX_use_PrivateKey_file(tls, files.tls_key.c_str(), SSL_FILETYPE_PEM) != 1) {
    return Invalid("cannot serve HTTPS with the certificate {} and the key {}",
                   Escaped(files.tls_cert), Escaped(files.tls_key));
  }
  // Else a stream of records without data would keep one read going past its deadline.
  SSL_CTX_clear_mode(tls, SSL_MODE_AUTO_RETRY);
  if (files.client_ca.empty()) return {};
  if (SSL_CTX_load_verify_locations(tls, files.client_ca.c_str(), nullptr) != 1) {
    return Invalid("{} holds no certificate", Escaped(files.client_ca));
  }
  SSL_CTX_set_verify(tls, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, nullptr);
  // Without a name for its sessions, OpenSSL fails a verified client that resumes one.
  const unsigned char name = 1;
  SSL_CTX_set_session_id_context(tls, &name, sizeof(name));
  return {};
}

int BoundedServer::Bind(const Address& address) {
  const std::string host = address.host.starts_with('[')
                               ? address.host.substr(1, address.host.size() - 2)
                               : address.host;
  int port = address.port;
  if (port == 0) {
    port = bind_to_any_port(host);
  } else if (!bind_to_port(host, port)) {
    port = -1;
  }
  // Clients wait in the kernel's queue, where the library leaves room for five.
  if (port >= 0) ::listen(svr_sock_, SOMAXCONN);
  return port;
}

bool BoundedServer::process_and_close_socket(socket_t socket) {
  BoundedStream stream(socket, svr_sock_);
  bool closed = false;
  return stream.Open(tls_.get()) &&
         process_request(stream, /*close_connection=*/true, closed, nullptr);
}

}  // namespace warpmap::web
