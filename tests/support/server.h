#pragma once

#include <warpmap/client.h>

#include <memory>
#include <span>

#include "tests/support/postgres.h"

namespace warpmap::test {

/// A real warpmap-server on a free loopback port, with a data folder of its own. If
/// TestsRunOnPostgres(), it has a database of its own too, unless its flags name one.
class Server {
 public:
  explicit Server(Words flags = {}, std::string program = Program("warpmap-server"));

  /// Starts it again on the same port and data. `launcher` runs it, as `env` or `prlimit` would.
  void Start(const Words& flags = {}, const Words& launcher = {});
  Finished Stop(int signal = SIGTERM) { return process_->Stop(signal); }

  /// For a server that is stopped.
  void RemoveSnapshot() const;
  void RemoveAllMaps();
  void DamageJournal() const;

  /// Whether nothing stays of the maps that were being made, or were deleted.
  bool LeavesNoDraft() const;

  /// What would start it, for a test that expects a refusal.
  Words Command(const Words& flags = {}) const;

  /// Runs `warpmap` against it.
  Finished Cli(const Words& words) const;
  Words CliCommand(const Words& words) const;

  Client Connect(const std::string& map = kDefaultMap) const;

  /// The body of a page, after its status code and a space. Needs `--http 127.0.0.1:0`.
  std::string Get(const std::string& path) const;

  const std::string& address() const { return address_; }
  /// Needs `--http 127.0.0.1:0`.
  std::string web_address() const;
  std::string data() const { return files / "data"; }
  const std::string& database() const { return database_; }
  Process& process() { return *process_; }

  Scratch files;

 private:
  Words flags_;
  std::string program_;
  std::string database_;  ///< Its own, if it has one.
  std::string address_ = "127.0.0.1:0";
  std::unique_ptr<Process> process_;
};

/// Streams scans under their own names, and returns their acknowledgements.
std::vector<ScanAck> Push(const Client& client, std::span<const Scan> scans);

/// Every cell of the map.
Grid Cells(const Client& client);

/// Whether two maps are equal, bit for bit, and not empty.
bool SameMap(const Grid& a, const Grid& b);

std::string JsonLines(std::span<const Scan> scans);

}  // namespace warpmap::test
