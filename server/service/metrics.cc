#include "server/service/metrics.h"

#include <prometheus/counter.h>
#include <prometheus/gauge.h>
#include <prometheus/histogram.h>
#include <prometheus/registry.h>
#include <prometheus/text_serializer.h>
#include <unistd.h>

#include <fstream>

namespace warpmap {
namespace {

double SecondsSince(Metrics::Clock::time_point start) {
  return std::chrono::duration<double>(Metrics::Clock::now() - start).count();
}

double ResidentBytes() {
  double virtual_pages = 0;
  double resident_pages = 0;
  std::ifstream("/proc/self/statm") >> virtual_pages >> resident_pages;
  return resident_pages * static_cast<double>(sysconf(_SC_PAGESIZE));
}

/// One map's state at the moment of a scrape.
struct MapGauges {
  explicit MapGauges(HostedMap& map) {
    const auto view = map.view();
    name = view->name;
    scans = static_cast<double>(view->journal.scans);
    version = static_cast<double>(view->version());
    queue_depth = static_cast<double>(map.thread().QueueDepth());
    tiles = static_cast<double>(view->tiles.size());
    memory_bytes = static_cast<double>(view->tiles.bytes());
    journal_bytes = static_cast<double>(map.store().JournalBytes());
    held_scans = static_cast<double>(view->journal.drives.held_scans());
    held_drives = static_cast<double>(view->journal.drives.held_drives());
  }

  std::string name;
  double scans, version, queue_depth, tiles, memory_bytes, journal_bytes, held_scans, held_drives;
};

struct GaugeSpec {
  const char* name;
  const char* help;
  double MapGauges::*value;
};

constexpr std::array<GaugeSpec, 8> kMapGauges = {{
    {"warpmap_map_scans", "Scans in the journal.", &MapGauges::scans},
    {"warpmap_map_version", "The map's version.", &MapGauges::version},
    {"warpmap_queue_depth", "Scans and edits that wait to be applied.", &MapGauges::queue_depth},
    {"warpmap_tiles", "Tiles in memory.", &MapGauges::tiles},
    {"warpmap_map_memory_bytes", "Memory that the tiles take.", &MapGauges::memory_bytes},
    {"warpmap_journal_bytes", "The journal's size on disk, with its log.",
     &MapGauges::journal_bytes},
    {"warpmap_map_held_scans", "Scans that are stored, but held out of the map.",
     &MapGauges::held_scans},
    {"warpmap_map_held_drives", "Drives that contradict the map.", &MapGauges::held_drives},
}};

}  // namespace

struct Metrics::Series {
  prometheus::Family<prometheus::Counter>& CounterFamily(const char* name, const char* help) {
    return prometheus::BuildCounter().Name(name).Help(help).Register(registry);
  }
  prometheus::Family<prometheus::Histogram>& HistogramFamily(const char* name, const char* help) {
    return prometheus::BuildHistogram().Name(name).Help(help).Register(registry);
  }

  Series() {
    auto& rejections = CounterFamily("warpmap_scans_rejected_total", "Scans rejected, by reason.");
    for (const char* reason : {"invalid", "name_conflict", "over_limit", "frozen"}) {
      rejected.push_back(&rejections.Add({{"reason", reason}}));
    }
    auto& latencies = HistogramFamily("warpmap_query_latency_seconds", "Time to answer a query.");
    for (const char* kind : {"points", "region", "paths", "obstacles", "frontiers", "locate",
                             "diff", "distances", "rays", "views"}) {
      queries.push_back(&latencies.Add({{"kind", kind}}, buckets));
    }
  }

  prometheus::Registry registry;
  const prometheus::Histogram::BucketBoundaries buckets = {1e-5, 1e-4, 3e-4, 1e-3, 3e-3, 0.01,
                                                           0.03, 0.1,  0.3,  1,    10};
  prometheus::Counter& accepted =
      CounterFamily("warpmap_scans_accepted_total", "Scans stored.").Add({});
  prometheus::Counter& negligible =
      CounterFamily("warpmap_scans_negligible_total", "Scans stored that add next to nothing.")
          .Add({});
  prometheus::Counter& duplicate =
      CounterFamily("warpmap_scans_duplicate_total", "Scans that were stored already.").Add({});
  prometheus::Counter& failed =
      CounterFamily("warpmap_scans_failed_total", "Scans that the server could not store.").Add({});
  prometheus::Histogram& ingest =
      HistogramFamily("warpmap_ingest_latency_seconds",
                      "Time from a scan's arrival until it is on disk and visible.")
          .Add({}, buckets);
  std::vector<prometheus::Counter*> rejected;   ///< In the order of RejectReason, from kInvalid.
  std::vector<prometheus::Histogram*> queries;  ///< In the order of QueryKind.
};

Metrics::Metrics() : series_(std::make_unique<Series>()) {}

Metrics::~Metrics() = default;

Metrics::QueryTimer::~QueryTimer() {
  metrics.series_->queries[static_cast<size_t>(kind)]->Observe(SecondsSince(start));
}

void Metrics::CountScan(const ScanAck& ack, Clock::time_point arrival) {
  if (ack.outcome == ScanOutcome::kRejected) {
    series_->rejected.at(static_cast<size_t>(ack.reason) - 1)->Increment();
  } else if (ack.outcome == ScanOutcome::kDuplicate) {
    series_->duplicate.Increment();
  } else {
    series_->accepted.Increment();
    if (ack.negligible) series_->negligible.Increment();
    series_->ingest.Observe(SecondsSince(arrival));
  }
}

void Metrics::CountFailedScan() { series_->failed.Increment(); }

std::string Metrics::Render(std::span<const std::shared_ptr<HostedMap>> maps,
                            std::span<const MapInfo> unopened) const {
  std::vector<MapGauges> gauges;
  for (const auto& map : maps) gauges.emplace_back(*map);
  // Made anew each time, so that a deleted map leaves no series behind.
  prometheus::Registry present;
  const auto gauge = [&](const char* name, const char* help) -> auto& {
    return prometheus::BuildGauge().Name(name).Help(help).Register(present);
  };
  gauge("warpmap_resident_memory_bytes", "Memory that the server takes.")
      .Add({})
      .Set(ResidentBytes());
  for (const GaugeSpec& spec : kMapGauges) {
    auto& family = gauge(spec.name, spec.help);
    for (const MapGauges& map : gauges) family.Add({{"map", map.name}}).Set(map.*spec.value);
  }
  auto& failing =
      gauge("warpmap_map_trouble", "1 if this task of the map failed when it was last tried.");
  const auto add_troubles = [&](const std::string& map, std::span<const MapTrouble> troubles) {
    for (const char* task : kMapTaskNames) failing.Add({{"map", map}, {"task", task}}).Set(0);
    for (const MapTrouble& trouble : troubles)
      failing.Add({{"map", map}, {"task", trouble.task}}).Set(1);
  };
  for (const auto& map : maps) add_troubles(map->view()->name, map->health().Troubles());
  for (const MapInfo& map : unopened) add_troubles(map.name, map.troubles);
  const prometheus::TextSerializer text;
  return text.Serialize(series_->registry.Collect()) + text.Serialize(present.Collect());
}

}  // namespace warpmap
