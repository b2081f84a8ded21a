#include "tests/support/relay.h"

#include <poll.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <list>
#include <stdexcept>
#include <utility>

namespace warpmap::test {
namespace {

/// Binds or connects a new socket. Returns -1 if that fails.
int SocketAt(const std::string& path, decltype(&connect) attach) {
  sockaddr_un address = {AF_UNIX};
  path.copy(address.sun_path, sizeof(address.sun_path) - 1);
  const int end = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
  if (attach(end, reinterpret_cast<const sockaddr*>(&address), sizeof(address)) == 0) return end;
  close(end);
  return -1;
}

/// One connection through the relay.
class Passage {
 public:
  Passage(int client, int database) : client_(client), database_(database) {}
  Passage(const Passage&) = delete;
  Passage& operator=(const Passage&) = delete;
  ~Passage() {
    close(client_);
    close(database_);
  }

  /// Moves what has come. Returns false once the connection is over.
  bool Carry(std::atomic<Relay::Link>& link) {
    using Link = Relay::Link;
    is_silent_ |= link == Link::kSilent;
    if (is_silent_) return true;
    std::string bytes;
    if (link == Link::kCut || !Receive(client_, bytes)) return false;
    stores_scans_ |= bytes.find("INSERT INTO warpmap.scans") != std::string::npos;
    const size_t commit = bytes.find(std::string("\0COMMIT\0", 8));
    if (commit != std::string::npos && std::exchange(stores_scans_, false)) {
      const Link fault = link.exchange(Link::kWhole);
      if (fault == Link::kLosesCommit) {
        bytes.resize(commit);
        is_silent_ = true;
        shutdown(client_, SHUT_RDWR);
      }
      if (fault == Link::kLosesReply) {
        // The answer's first byte shows that the database has been through all of it.
        pollfd answer = {database_, POLLIN, 0};
        Send(database_, bytes);
        poll(&answer, 1, 10'000);
        return false;
      }
    }
    Send(database_, bytes);
    if (is_silent_) return true;
    const bool is_open = Receive(database_, bytes);
    Send(client_, bytes);
    return is_open;
  }

  void AddTo(std::vector<pollfd>& sockets) const {
    if (is_silent_) return;
    for (const int end : {client_, database_}) sockets.push_back({end, POLLIN, 0});
  }

 private:
  static bool Receive(int from, std::string& bytes) {
    bytes.resize(size_t{1} << 18U);
    const ssize_t count = recv(from, bytes.data(), bytes.size(), MSG_DONTWAIT);
    bytes.resize(std::max<ssize_t>(count, 0));
    return count > 0 || (count < 0 && errno == EAGAIN);
  }

  static void Send(int to, const std::string& bytes) {
    if (!bytes.empty()) send(to, bytes.data(), bytes.size(), MSG_NOSIGNAL);
  }

  int client_;
  int database_;
  bool is_silent_ = false;
  bool stores_scans_ = false;
};

}  // namespace

Relay::Relay(const Postgres& postgres) : target_(postgres.folder() + "/" + Postgres::kSocket) {
  const int listener = SocketAt(files_ / Postgres::kSocket, bind);
  if (listener < 0 || listen(listener, 64) != 0)
    throw std::runtime_error("the relay cannot listen");
  thread_ = std::jthread([this, listener](const std::stop_token& stop) { Run(stop, listener); });
}

void Relay::Set(Link link) {
  link_ = link;
  const uint64_t before = rounds_;
  Eventually([&] { return rounds_ > before + 1; });
}

void Relay::Run(const std::stop_token& stop, int listener) {
  std::list<Passage> passages;
  while (!stop.stop_requested()) {
    std::vector<pollfd> sockets = {{listener, POLLIN, 0}};
    for (const Passage& passage : passages) passage.AddTo(sockets);
    poll(sockets.data(), sockets.size(), 10);
    if (sockets[0].revents != 0)
      passages.emplace_back(accept4(listener, nullptr, nullptr, SOCK_CLOEXEC),
                            SocketAt(target_, connect));
    passages.remove_if([&](Passage& passage) { return !passage.Carry(link_); });
    ++rounds_;
  }
  close(listener);
}

}  // namespace warpmap::test
