#pragma once

#include <atomic>
#include <thread>

#include "tests/support/postgres.h"

namespace warpmap::test {

/// A link to a Postgres that a test can break. It listens on a socket in a folder of its own.
class Relay {
 public:
  enum class Link {
    kWhole,
    kCut,          ///< It closes every connection.
    kSilent,       ///< The connections of the moment carry nothing ever again, but stay open.
    kLosesReply,   ///< It passes the next commit of scans on, cuts that connection, and is whole
                   ///< again.
    kLosesCommit,  ///< It passes on all of the next transaction of scans but its commit, stays
                   ///< silent towards the database, and hangs up on the client.
  };

  explicit Relay(const Postgres& postgres);

  std::string Url(const std::string& database) const {
    return Postgres::UrlAt(files_ / "", database);
  }

  /// Returns once it holds.
  void Set(Link link);

 private:
  void Run(const std::stop_token& stop, int listener);

  Scratch files_;
  std::string target_;
  std::atomic<Link> link_ = Link::kWhole;
  std::atomic<uint64_t> rounds_ = 0;
  std::jthread thread_;
};

}  // namespace warpmap::test
