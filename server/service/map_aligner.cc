#include "server/service/map_aligner.h"

#include "common/support/errors.h"
#include "common/support/text.h"
#include "server/service/hosted_map.h"

namespace warpmap {
namespace {

Status CheckAlignable(const AlignOptions& options, const JournalState& journal) {
  if (journal.ScanCount() == 0)
    return Error{ErrorCode::kFailedPrecondition, "the map has no scans to align"};
  for (const SourceError& error : options.errors) {
    if (error.source.empty() || journal.sources.contains(error.source)) continue;
    return MakeError(ErrorCode::kNotFound,
                     "the map has no source {}; `warpmap info` lists them. Nothing was changed",
                     Quoted(error.source));
  }
  return {};
}

Result<Edit> PlanUndo(const MapEditor::Start& start) {
  const JournalState& journal = start.view->journal;
  for (const auto& [name, source] : journal.alignment.sources) {
    if (!source.retired) continue;
    return MakeError(ErrorCode::kFailedPrecondition,
                     "aligned scans of source {} have been retired into the map's base, where they "
                     "cannot move back, so the others would no longer fit it; nothing was changed",
                     Quoted(name));
  }
  Edit edit;
  if (journal.alignment.sources.empty()) return edit;
  edit.alignment = {.position = journal.mark.last_position};
  WARPMAP_TRY(start.journal.ForEach(
      0,
      [&](const StoredScan& stored) {
        const Scan& scan = stored.scan;
        if (stored.aligned)
          edit.scans[stored.position] = {scan.source, UncertainPose{scan.pose, scan.covariance}};
        return start.interruption();
      },
      journal.mark.last_position));
  return edit;
}

}  // namespace

Result<AlignReport> MapAligner::Align(const AlignOptions& options,
                                      const Aligner::Progress& progress,
                                      const Interruption& caller) {
  WARPMAP_TRY(CheckAlignOptions(options));
  AlignReport report;
  const auto plan = [&](const MapEditor::Start& start) -> Result<Edit> {
    const auto phase = [&](double from, double to) {
      return [&, from, to](double share) -> Status {
        WARPMAP_TRY(start.interruption());
        return progress(from + share * (to - from));
      };
    };
    WARPMAP_TRY(CheckAlignable(options, start.view->journal));
    WARPMAP_ASSIGN(const auto run, AlignmentRun::Begin(options, start, limits_));
    WARPMAP_TRY(run->Feed(start, phase(0, 0.5)));
    return run->Finish(start, phase(0.5, 0.9), report);
  };
  WARPMAP_ASSIGN(const EditSummary summary, map_.editor().Apply(plan, caller));
  report.version = summary.version;
  return report;
}

Result<EditSummary> MapAligner::Undo(const Interruption& caller) {
  return map_.editor().Apply(PlanUndo, caller);
}

}  // namespace warpmap
