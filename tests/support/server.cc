#include "tests/support/server.h"

#include <algorithm>

#include "client/formats/json_lines.h"
#include "tests/support/results.h"

namespace warpmap::test {

Server::Server(Words flags, std::string program)
    : flags_(std::move(flags)), program_(std::move(program)) {
  unsetenv("WARPMAP_DATABASE");  // A developer's own must never be touched.
  if (TestsRunOnPostgres() && program_ == Program("warpmap-server") &&
      std::ranges::count(flags_, "--database") == 0) {
    database_ = SharedPostgres().NewDatabase();
  }
  Start();
}

void Server::RemoveSnapshot() const {
  if (!database_.empty()) SharedPostgres().Sql(database_, "DELETE FROM warpmap.snapshots");
  std::filesystem::remove(data() + "/maps/default/snapshot.db");
}

void Server::DamageJournal() const {
  if (database_.empty())
    return std::filesystem::resize_file(data() + "/maps/default/journal.db", 10'000);
  SharedPostgres().Sql(database_, "UPDATE warpmap.maps SET head = 'x' WHERE name = 'default'");
}

void Server::RemoveAllMaps() {
  if (!database_.empty()) database_ = SharedPostgres().NewDatabase();
  std::filesystem::remove_all(data());
}

bool Server::LeavesNoDraft() const {
  if (database_.empty()) return std::filesystem::is_empty(data() + "/drafts");
  // A killed server's draft stays for a minute, in case that server is only slow.
  return Eventually(
      [&] {
        return SharedPostgres().Sql(database_, "SELECT count(*) - count(name) FROM warpmap.maps") ==
               "0";
      },
      std::chrono::minutes(3));
}

Words Server::Command(const Words& flags) const {
  const Words store =
      database_.empty() ? Words() : Words{"--database", SharedPostgres().Url(database_)};
  return Words{program_, "--listen", address_, "--http", "off", "--data", data()} + store + flags_ +
         flags;
}

void Server::Start(const Words& flags, const Words& launcher) {
  constexpr std::string_view kGreeting = "listening on ";
  process_ = std::make_unique<Process>(launcher + Command(flags));
  Eventually([&] { return process_->out().ends_with('\n') || !process_->Running(); });
  const std::string out = process_->out();
  if (!out.starts_with(kGreeting)) throw std::runtime_error("no server: " + process_->err());
  address_ = out.substr(kGreeting.size(), out.find('\n') - kGreeting.size());
}

Words Server::CliCommand(const Words& words) const {
  return Words{Program("warpmap")} + words + Words{"--server", address_};
}

Finished Server::Cli(const Words& words) const { return Execute(CliCommand(words)); }

std::string Server::web_address() const {
  const std::string out = process_->out();
  const size_t start = out.find("://") + 3;
  return out.substr(start, out.find("/\n", start) - start);
}

std::string Server::Get(const std::string& path) const {
  const std::string url = "http://" + web_address() + path;
  const Finished got =
      Execute({"curl", "--silent", "--noproxy", "*", "--write-out", "%{stderr}%{http_code} ", url});
  return got.err + got.out;
}

Client Server::Connect(const std::string& map) const {
  return Must(Client::Connect(
      {.server = address_, .map = map, .connect_timeout = std::chrono::seconds(30)}));
}

std::vector<ScanAck> Push(const Client& client, std::span<const Scan> scans) {
  constexpr std::chrono::minutes kPatience(2);
  std::vector<ScanAck> acks;
  ScanStream stream =
      Must(client.OpenScanStream({.on_ack = [&](const ScanAck& ack) { acks.push_back(ack); }}));
  for (const Scan& scan : scans) Must(stream.Send(scan, kPatience));
  Must(stream.Flush(kPatience));
  return acks;
}

Grid Cells(const Client& client) { return Must(client.QueryRegion({})).grid; }

bool SameMap(const Grid& a, const Grid& b) {
  return !a.cells.empty() && a.frame == b.frame && a.cells == b.cells;
}

std::string JsonLines(std::span<const Scan> scans) {
  std::string text;
  for (const Scan& scan : scans) text += formats::FormatJsonScan(scan);
  return text;
}

}  // namespace warpmap::test
