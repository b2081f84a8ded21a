#include "tests/support/server.h"

#include "client/formats/json_lines.h"
#include "tests/support/results.h"

namespace warpmap::test {

Server::Server(Words flags, std::string program)
    : flags_(std::move(flags)), program_(std::move(program)) {
  Start();
}

Words Server::Command(const Words& flags) const {
  return Words{program_, "--listen", address_, "--http", "off", "--data", data()} + flags_ + flags;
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

std::string Server::Get(const std::string& path) const {
  constexpr std::string_view kViewer = "viewer on ";
  const std::string out = process_->out();
  const size_t start = out.find(kViewer) + kViewer.size();
  const std::string url = out.substr(start, out.find("/\n", start) - start) + path;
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
