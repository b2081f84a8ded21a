#include "client/bridge/scan_sender.h"

#include <unistd.h>

#include <algorithm>

#include "client/bridge/stored_source.h"
#include "common/support/errors.h"
#include "common/support/text.h"

namespace warpmap::bridge {
namespace {

std::string HostName() {
  std::array<char, 65> name{};
  return gethostname(name.data(), name.size() - 1) == 0 ? name.data() : "robot";
}

/// The highest N of the map's sources "STEM/runN"; the first run is the stem alone.
size_t LastRunIn(const MapInfo& info, const std::string& stem) {
  const std::string prefix = stem + "/run";
  int64_t last = 1;
  for (const SourceInfo& source : info.sources) {
    if (source.name.starts_with(prefix))
      last = std::max(last, ParseInteger(source.name.substr(prefix.size())).value_or(1));
  }
  return static_cast<size_t>(last);
}

}  // namespace

ScanSender::ScanSender(const Options& options, Log& log)
    : options_(options), log_(log), adjuster_(options.scans) {}

Status ScanSender::Open(const Client& client) {
  WARPMAP_ASSIGN(ScanStream stream,
                 client.OpenScanStream({.on_ack = [this](const ScanAck& ack) { Acknowledge(ack); },
                                        .travel = options_.travel}));
  stream_.emplace(std::move(stream));
  return {};
}

ScanSender::Source& ScanSender::Find(const Channel& channel, const MapInfo& info) {
  std::map<size_t, Source>& runs = sources_[channel.topic];
  if (const auto known = runs.find(channel.run); known != runs.end()) return known->second;
  const std::string& given = options_.scans.source;
  const std::string stem = !given.empty() && !channel.one_of_several
                               ? given
                               : (given.empty() ? HostName() : given) + "/" + channel.topic;
  Source source = {.number =
                       runs.empty() ? LastRunIn(info, stem) : runs.rbegin()->second.number + 1};
  source.name = source.number == 1 ? stem : fmt::format("{}/run{}", stem, source.number);
  source.next_seq = StoredSource(info, source.name).next_seq;
  if (!runs.empty()) {
    Log::Say(fmt::format(
        "warning: the clock of /{} starts again. Each run is a source of its own, and its odometry "
        "may start elsewhere",
        Escaped(channel.topic)));
  }
  Log::Say(fmt::format("source: {}, from seq {} (--source overrides)", Escaped(source.name),
                       source.next_seq));
  if (runs.size() > 2) runs.erase(runs.begin());
  return runs[channel.run] = std::move(source);
}

const std::string& ScanSender::SourceOf(const Channel& channel, const MapInfo& info) {
  return Find(channel, info).name;
}

Status ScanSender::Send(PlacedScan placed, const MapInfo& info) {
  Source& source = Find(placed.channel, info);
  if (name_was_taken_)
    source.next_seq = std::max(source.next_seq, StoredSource(info, source.name).next_seq);
  Scan& scan = placed.scan;
  scan.source = source.name;
  scan.seq = source.next_seq;
  adjuster_.Adjust(scan);
  const Result<SendReceipt> sent = stream_->Send(scan);
  if (sent) {
    if (!sent->skipped) ++source.next_seq;
  } else if (sent.error().code == ErrorCode::kResourceExhausted) {
    log_.Warn("full",
              fmt::format("dropped a scan, {} so far: {}", ++dropped_, sent.error().message));
  } else if (sent.error().code == ErrorCode::kInvalidArgument && !stream_->stats().trouble) {
    ++unsendable_;
    log_.Warn("rejected", "a scan was rejected: " + sent.error().message);
  } else {
    return sent.error();
  }
  return {};
}

void ScanSender::Acknowledge(const ScanAck& ack) {
  if (ack.reason == RejectReason::kNameConflict) {
    name_was_taken_ = true;
    log_.Warn("name", fmt::format("a scan was rejected, as something else sends as {}. Give each "
                                  "robot its own --source",
                                  Quoted(ack.source)));
  } else if (ack.outcome == ScanOutcome::kRejected) {
    log_.Warn("rejected", fmt::format("scan {} of {} was rejected: {}", ack.seq, Quoted(ack.source),
                                      ack.message));
  } else if (ack.held) {
    log_.Warn("held", fmt::format("scan {} of {}: {}", ack.seq, Quoted(ack.source), ack.message));
  } else if (ack.negligible) {
    log_.Warn("negligible",
              fmt::format("scan {} of {}: {}", ack.seq, Quoted(ack.source), ack.message));
  }
}

void ScanSender::WarnOfTrouble() {
  const ScanStreamStats stats = stream_->stats();
  const bool in_trouble = stats.trouble && stats.pending > 0;
  if (in_trouble) {
    log_.Warn("server", fmt::format("{} scans are waiting for the server: {}", stats.pending,
                                    stats.trouble->message));
  } else if (in_trouble_) {
    Log::Say("the server takes scans again");
  }
  in_trouble_ = in_trouble;
}

Status ScanSender::Close() {
  const Status flushed = stream_->Flush(std::chrono::seconds(5));
  stream_->Close();
  return flushed ? flushed : Within("scans may be lost", flushed.error());
}

std::vector<std::string> ScanSender::Tally() const {
  const ScanStreamStats stats = stream_->stats();
  // A duplicate is one that was stored just before its acknowledgement was lost.
  std::vector<std::string> parts = {
      fmt::format("{} scans added", stats.accepted + stats.duplicates)};
  AddCount(parts, stats.held, "of them held");
  AddCount(parts, stats.skipped, "skipped for lack of travel");
  AddCount(parts, stats.rejected + unsendable_, "rejected");
  AddCount(parts, dropped_, "dropped while the server was out of reach");
  return parts;
}

}  // namespace warpmap::bridge
