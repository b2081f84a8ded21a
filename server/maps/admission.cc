#include "server/maps/admission.h"

#include <algorithm>
#include <set>

#include "common/support/errors.h"
#include "common/support/parallel.h"
#include "common/support/text.h"
#include "server/grid/height_layers.h"
#include "server/maps/carry_forward.h"
#include "server/maps/entry_fold.h"

namespace warpmap {
namespace {

/// A scan that has come, and what the journal has under its name.
struct Arrival {
  JournalEntry entry;
  std::optional<JournalEntry> namesake;
  std::optional<RetiredRun> retired;

  bool is_new() const { return !namesake && !retired; }
};

/// The answer to a scan whose name is taken.
ScanAck Repeated(const Scan& scan, Likeness likeness) {
  if (likeness == Likeness::kSame) return {scan.source, scan.seq, ScanOutcome::kDuplicate};
  const char* other = likeness == Likeness::kDifferent
                          ? "a different scan"
                          : "a retired scan, and the map cannot tell whether this is the same one";
  return Rejection(scan.source, scan.seq,
                   {"seq",
                    fmt::format("seq {} of source {} already names {}. Carry on from the source's "
                                "next seq, or use another source",
                                scan.seq, Quoted(scan.source), other),
                    RejectReason::kNameConflict});
}

ScanAck Repeated(const Scan& scan, bool same_content) {
  return Repeated(scan, same_content ? Likeness::kSame : Likeness::kDifferent);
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

ScanAck Accepted(const StoredScan& stored, const Evidence* evidence) {
  ScanAck ack = {stored.scan.source, stored.scan.seq, ScanOutcome::kAccepted};
  if (evidence == nullptr) return ack;
  if (evidence->too_uncertain()) {
    const Covariance covariance = stored.PlacedPose().covariance;
    const auto deviation = [&](size_t i) { return std::sqrt(std::max(covariance[i], 0.0)); };
    ack.message = fmt::format(
        "stored, but it adds next to nothing{}: its pose is too uncertain (deviations of {:.3g} m, "
        "{:.3g} m and {:.3g} rad)",
        stored.aligned ? " until it is aligned" : "", deviation(0), deviation(4), deviation(8));
  } else if (evidence->tiles().empty()) {
    ack.message = "stored, but it adds nothing: none of its ranges is a hit";
  }
  ack.negligible = !ack.message.empty();
  return ack;
}

/// The room that a map has left while a batch is admitted.
class Headroom {
 public:
  Headroom(const JournalState& journal, const TileMap& tiles, const MapLimits& limits,
           const EvidenceList& batch)
      : journal_(journal), tiles_(tiles), limits_(limits) {
    const size_t most = limits.MaxMapBytes();
    spare_units_ = (most - std::min(most, tiles.bytes())) / TileMap::kBytesPerTile;
    size_t touched = 0;
    for (const auto& evidence : batch) touched += evidence ? evidence->tiles().size() : 0;
    // A tile grows most with its second layer: by two units.
    memory_is_tight_ = 2 * touched > spare_units_;
  }

  /// Takes what the scan needs, or says why it cannot.
  std::optional<Fault> Claim(const Scan& scan, const Evidence* evidence) {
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
    if (memory_is_tight_ && evidence != nullptr && !ClaimMemory(scan, *evidence)) {
      return Fault{"pose",
                   fmt::format("pose is in new space, or the sensor at a new height, and the map "
                               "has reached its limit of {} MB "
                               "(limits.max_map_megabytes)",
                               limits_.max_map_megabytes),
                   RejectReason::kOverLimit};
    }
    if (new_source) new_sources_.insert(scan.source);
    return std::nullopt;
  }

 private:
  /// For the tiles and layers that the scan would add.
  bool ClaimMemory(const Scan& scan, const Evidence& evidence) {
    const auto height =
        scan.height ? std::optional(static_cast<float>(*scan.height)) : std::nullopt;
    std::vector<std::pair<TileKey, Tile>> grown;
    size_t wanted = 0;
    for (size_t i = 0; i < evidence.tiles().size(); ++i) {
      const TileKey key = evidence.tiles()[i];
      const auto claimed = claimed_.find(key);
      const Tile* old = claimed == claimed_.end() ? tiles_.Find(key) : &claimed->second;
      if (old != nullptr && LayerAt(height, old->Layers()) != nullptr) continue;
      // What the scan only brushes is never made, so revisits must not pay for it.
      Tile trial = old == nullptr ? Tile() : *old;
      evidence.FoldInto(i, trial);
      if (!trial.Observed()) continue;
      wanted += TileMap::UnitsOf(trial) - (old == nullptr ? 0 : TileMap::UnitsOf(*old));
      if (wanted > spare_units_) return false;
      grown.emplace_back(key, std::move(trial));
    }
    spare_units_ -= wanted;
    for (auto& [key, tile] : grown) claimed_[key] = std::move(tile);
    return true;
  }

  const JournalState& journal_;
  const TileMap& tiles_;
  const MapLimits& limits_;
  size_t spare_units_;
  bool memory_is_tight_;
  std::set<std::string> new_sources_;
  absl::flat_hash_map<TileKey, Tile> claimed_;  ///< With the layers that the batch gives them.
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

Result<Admission> Admit(std::vector<Scan> scans, Journal& journal, const Mapper& mapper,
                        const TileMap& tiles, const MapLimits& limits) {
  std::vector<Arrival> arrivals(scans.size());
  AlignmentState alignment = journal.state().alignment;
  std::set<std::pair<std::string, uint64_t>> names;
  for (size_t i = 0; i < scans.size(); ++i) {
    Arrival& arrival = arrivals[i];
    StoredScan& stored = arrival.entry.content.emplace<StoredScan>(StoredScan{std::move(scans[i])});
    const Scan& scan = stored.scan;
    WARPMAP_ASSIGN(arrival.namesake, journal.Find(scan.source, scan.seq));
    WARPMAP_ASSIGN(arrival.retired, journal.FindRetired(scan.source, scan.seq));
    if (arrival.is_new() && names.emplace(scan.source, scan.seq).second)
      stored.aligned = CarryForward(scan, limits.scan, alignment);
  }
  EvidenceList evidence(arrivals.size());
  ParallelFor(arrivals.size(), [&](size_t i) {
    StoredScan& stored = *arrivals[i].entry.scan();
    stored.first_digest = ScanDigest(stored.scan);
    if (arrivals[i].is_new()) evidence[i] = ExamineEntry(mapper, arrivals[i].entry);
  });

  Admission admission;
  Headroom headroom(journal.state(), tiles, limits, evidence);
  std::map<std::pair<std::string, uint64_t>, uint64_t> accepted;
  for (size_t i = 0; i < arrivals.size(); ++i) {
    JournalEntry& entry = arrivals[i].entry;
    const Scan& scan = entry.scan()->scan;
    const uint64_t digest = entry.scan()->first_digest;
    if (const auto& old = arrivals[i].namesake) {
      admission.acks.push_back(Repeated(scan, SameContent(scan, digest, *old->scan())));
    } else if (const auto& run = arrivals[i].retired) {
      WARPMAP_ASSIGN(const auto fingerprints,
                     journal.FingerprintsOf(scan.source, scan.seq, scan.seq));
      admission.acks.push_back(Repeated(scan, CompareWithRetired(scan, *run, fingerprints)));
    } else if (const auto twin = accepted.find({scan.source, scan.seq}); twin != accepted.end()) {
      admission.acks.push_back(Repeated(scan, digest == twin->second));
    } else if (const auto fault = headroom.Claim(scan, evidence[i].get())) {
      admission.acks.push_back(Rejection(scan.source, scan.seq, *fault));
    } else {
      accepted[{scan.source, scan.seq}] = digest;
      admission.acks.push_back(Accepted(*entry.scan(), evidence[i].get()));
      entry.position = journal.state().mark.last_position + admission.entries.size() + 1;
      admission.entries.push_back(std::move(entry));
      admission.evidence.push_back(std::move(evidence[i]));
    }
  }
  return admission;
}

}  // namespace warpmap
