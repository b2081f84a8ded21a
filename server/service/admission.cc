#include "server/service/admission.h"

#include <algorithm>
#include <set>

#include "common/support/errors.h"
#include "common/support/parallel.h"
#include "common/support/text.h"
#include "server/service/carry_forward.h"

namespace warpmap {
namespace {

/// The answer to a scan whose name is taken.
ScanAck Repeated(const Scan& scan, bool same_content) {
  if (same_content) return {scan.source, scan.seq, ScanOutcome::kDuplicate};
  return Rejection(scan.source, scan.seq,
                   {"seq",
                    fmt::format("seq {} of source {} already names a different scan. Carry on from "
                                "the source's next seq, or use another source",
                                scan.seq, Quoted(scan.source)),
                    RejectReason::kNameConflict});
}

/// Alignment moves a scan again and again, so an export of it may hold any pose.
bool SameContent(Scan scan, uint64_t digest, const StoredScan& old) {
  if (digest == old.first_digest) return true;
  if (old.aligned) {
    scan.pose = old.scan.pose;
    scan.covariance = old.scan.covariance;
  }
  return ScanDigest(scan) == ScanDigest(old.scan);
}

ScanAck Accepted(const Scan& scan, const std::optional<UncertainPose>& carried,
                 const Evidence& evidence) {
  ScanAck ack = {scan.source, scan.seq, ScanOutcome::kAccepted};
  if (evidence.too_uncertain()) {
    const Covariance& covariance = carried ? carried->covariance : scan.covariance;
    const auto deviation = [&](size_t i) { return std::sqrt(std::max(covariance[i], 0.0)); };
    ack.message = fmt::format(
        "stored, but it adds next to nothing{}: its pose is too uncertain (deviations of {:.3g} m, "
        "{:.3g} m and {:.3g} rad)",
        carried ? " until it is aligned" : "", deviation(0), deviation(4), deviation(8));
  } else if (evidence.tiles().empty()) {
    ack.message = "stored, but it adds nothing: none of its ranges is a hit";
  }
  ack.negligible = !ack.message.empty();
  return ack;
}

/// The room that a map has left while a batch is admitted.
class Headroom {
 public:
  Headroom(const JournalState& journal, const TileMap& tiles, const Limits& limits,
           const EvidenceList& batch)
      : journal_(journal), tiles_(tiles), limits_(limits) {
    const size_t most = limits.MaxMapBytes();
    spare_tiles_ = (most - std::min(most, tiles.bytes())) / TileMap::kBytesPerTile;
    size_t touched = 0;
    for (const auto& evidence : batch) touched += evidence ? evidence->tiles().size() : 0;
    memory_is_tight_ = touched > spare_tiles_;
  }

  /// Takes what the scan needs, or says why it cannot.
  std::optional<Fault> Claim(const Scan& scan, const Evidence& evidence) {
    const bool new_source =
        !journal_.sources.contains(scan.source) && !new_sources_.contains(scan.source);
    if (new_source &&
        journal_.sources.size() + new_sources_.size() >= static_cast<size_t>(limits_.max_sources)) {
      return Fault{"source",
                   fmt::format("source {} would be one more than the map's limit of {} "
                               "(limits.max_sources)",
                               Quoted(scan.source), limits_.max_sources),
                   RejectReason::kOverLimit};
    }
    if (memory_is_tight_ && !ClaimTiles(evidence)) {
      return Fault{"pose",
                   fmt::format("pose is in new space, and the map has reached its limit of {} MB "
                               "(limits.max_map_megabytes)",
                               limits_.max_map_megabytes),
                   RejectReason::kOverLimit};
    }
    if (new_source) new_sources_.insert(scan.source);
    return std::nullopt;
  }

 private:
  bool ClaimTiles(const Evidence& evidence) {
    std::vector<TileKey> wanted;
    for (size_t i = 0; i < evidence.tiles().size(); ++i) {
      const TileKey key = evidence.tiles()[i];
      if (tiles_.Find(key) != nullptr || new_tiles_.contains(key)) continue;
      // A tile that the scan only brushes is never made, so revisits must not pay for it.
      Tile trial;
      evidence.FoldInto(i, trial);
      if (trial.Observed()) wanted.push_back(key);
      if (new_tiles_.size() + wanted.size() > spare_tiles_) return false;
    }
    new_tiles_.insert(wanted.begin(), wanted.end());
    return true;
  }

  const JournalState& journal_;
  const TileMap& tiles_;
  const Limits& limits_;
  size_t spare_tiles_;
  bool memory_is_tight_;
  std::set<std::string_view> new_sources_;
  TileSet new_tiles_;
};

}  // namespace

ScanAck Rejection(const std::string& source, uint64_t seq, const Fault& fault) {
  // A name that was refused may be huge, or no text at all.
  return {.source = CheckScanName(source, 0) ? Quoted(source) : source,
          .seq = seq,
          .outcome = ScanOutcome::kRejected,
          .reason = fault.reason,
          .field = fault.field,
          .message = fault.message};
}

Result<Admission> Admit(std::span<const Scan> scans, Journal& journal, const Mapper& mapper,
                        const TileMap& tiles, const Limits& limits) {
  std::vector<std::optional<StoredScan>> stored(scans.size());
  std::vector<std::optional<RetiredRun>> retired(scans.size());
  for (size_t i = 0; i < scans.size(); ++i) {
    WARPMAP_ASSIGN(stored[i], journal.Find(scans[i].source, scans[i].seq));
    WARPMAP_ASSIGN(retired[i], journal.FindRetired(scans[i].source, scans[i].seq));
  }
  std::vector<std::optional<UncertainPose>> aligned(scans.size());
  if (!journal.state().alignment.sources.empty()) {
    AlignmentState state = journal.state().alignment;
    std::set<std::pair<std::string_view, uint64_t>> names;
    for (size_t i = 0; i < scans.size(); ++i) {
      if (!stored[i] && !retired[i] && names.emplace(scans[i].source, scans[i].seq).second)
        aligned[i] = CarryForward(scans[i], limits.scan, state);
    }
  }
  std::vector<uint64_t> digests(scans.size());
  EvidenceList evidence(scans.size());
  ParallelFor(scans.size(), [&](size_t i) {
    digests[i] = ScanDigest(scans[i]);
    if (aligned[i]) {
      evidence[i] = mapper.Examine(StoredScan{.scan = scans[i], .aligned = aligned[i]}.Placed());
    } else if (!stored[i] && !retired[i]) {
      evidence[i] = mapper.Examine(scans[i]);
    }
  });

  Admission admission;
  Headroom headroom(journal.state(), tiles, limits, evidence);
  std::map<std::pair<std::string_view, uint64_t>, uint64_t> accepted;
  for (size_t i = 0; i < scans.size(); ++i) {
    const Scan& scan = scans[i];
    if (const auto& old = stored[i]) {
      admission.acks.push_back(Repeated(scan, SameContent(scan, digests[i], *old)));
    } else if (const auto& run = retired[i]) {
      // Its stamp is all that is left to tell it from the scan of a robot that counts from 0 again.
      admission.acks.push_back(
          Repeated(scan, scan.stamp >= run->first_stamp && scan.stamp <= run->last_stamp));
    } else if (const auto twin = accepted.find({scan.source, scan.seq}); twin != accepted.end()) {
      admission.acks.push_back(Repeated(scan, digests[i] == twin->second));
    } else if (const auto fault = headroom.Claim(scan, *evidence[i])) {
      admission.acks.push_back(Rejection(scan.source, scan.seq, *fault));
    } else {
      accepted[{scan.source, scan.seq}] = digests[i];
      admission.acks.push_back(Accepted(scan, aligned[i], *evidence[i]));
      admission.scans.push_back(&scan);
      admission.digests.push_back(digests[i]);
      admission.aligned.push_back(aligned[i]);
      admission.evidence.push_back(std::move(evidence[i]));
    }
  }
  return admission;
}

}  // namespace warpmap
