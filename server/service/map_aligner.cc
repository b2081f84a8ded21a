#include "server/service/map_aligner.h"

#include <spdlog/spdlog.h>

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

bool HasUnseenScans(const JournalState& journal) {
  return journal.mark.last_position > journal.alignment.position;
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
  WARPMAP_TRY(map_.editor().Alone(caller, [&](const MapEditor::Start& start) -> Status {
    WARPMAP_TRY(CheckAlignable(options, start.view->journal));
    WARPMAP_ASSIGN(report, StartOver(options, start, progress));
    return {};
  }));
  return report;
}

Result<EditSummary> MapAligner::Undo(const Interruption& caller) {
  return map_.editor().Apply(PlanUndo, caller);
}

void MapAligner::Follow() {
  constexpr std::chrono::milliseconds kShortestPause(250);
  constexpr std::chrono::seconds kPauseAfterFailure(30);
  const bool turned_off = has_run_ && !map_.view()->settings.align_live;
  if (!turned_off && (!behind() || Clock::now() < next_step_)) return;
  bool overtaken = false;
  Clock::duration pause = kShortestPause;
  const Status status = map_.editor().Alone([] { return Status(); },
                                            [&](const MapEditor::Start& start) {
                                              Status stepped = Step(start, overtaken);
                                              has_run_ = run_ != nullptr;
                                              holds_moves_ = run_ && run_->holds_moves();
                                              // So that folding again takes at most half of the
                                              // time, however slow the method.
                                              pause =
                                                  std::max(pause, std::exchange(last_edit_, {}));
                                              return stepped;
                                            });
  failing_ = !status && !overtaken && map_.CheckOpen();
  if (failing_)
    spdlog::warn("map {}: new scans not aligned: {}", map_.view()->name, status.error().message);
  next_step_ = Clock::now() + (failing_ ? kPauseAfterFailure : pause);
}

bool MapAligner::behind() const {
  const auto view = map_.view();
  return view->settings.align_live && (holds_moves_ || HasUnseenScans(view->journal));
}

uint64_t MapAligner::settled() const {
  const auto view = map_.view();
  return view->settings.align_live && !failing_ ? view->journal.alignment.position : UINT64_MAX;
}

Result<AlignReport> MapAligner::StartOver(const AlignOptions& options,
                                          const MapEditor::Start& start,
                                          const Aligner::Progress& progress) {
  const auto phase = [&](double from, double to) {
    return [&, from, to](double share) -> Status {
      WARPMAP_TRY(start.interruption());
      return progress(from + share * (to - from));
    };
  };
  AlignReport report;
  WARPMAP_ASSIGN(auto run, AlignmentRun::Begin(options, start, limits_));
  WARPMAP_TRY(run->Feed(start, phase(0, 0.5)));
  WARPMAP_ASSIGN(const Edit edit, run->Finish(start, phase(0.5, 0.9), report));
  WARPMAP_ASSIGN(const EditSummary summary, Make(std::move(run), edit, start));
  report.version = summary.version;
  return report;
}

Status MapAligner::Step(const MapEditor::Start& start, bool& overtaken) {
  constexpr std::chrono::seconds kLull(2);
  const JournalState& journal = start.view->journal;
  // Taken out, so that an exception leaves no run behind that is half way through a change.
  std::unique_ptr<AlignmentRun> run = std::move(run_);
  if (!start.view->settings.align_live) return {};
  if (run && (revision_ != journal.mark.revision || run->Outlived(journal))) run.reset();
  const bool arrived = HasUnseenScans(journal);
  if (arrived) last_arrival_ = Clock::now();
  const auto give_way = [&](double /*share*/) -> Status {
    overtaken = map_.editor().awaited();
    return overtaken ? Error{ErrorCode::kCancelled, "another edit waits"} : start.interruption();
  };
  if (run) {
    Status fed = arrived ? run->Feed(start, give_way) : Status();
    if (!fed || (!arrived && Clock::now() < last_arrival_ + kLull)) {
      run_ = std::move(run);
      return fed;
    }
    WARPMAP_ASSIGN(const std::optional<Edit> edit, run->Update(start, !arrived));
    if (edit) {
      WARPMAP_TRY(Make(std::move(run), *edit, start));
      return {};
    }
    run.reset();
  }
  if (arrived) WARPMAP_TRY(StartOver(journal.alignment.options, start, give_way));
  return {};
}

Result<EditSummary> MapAligner::Make(std::unique_ptr<AlignmentRun> run, const Edit& edit,
                                     const MapEditor::Start& start) {
  const Clock::time_point began = Clock::now();
  WARPMAP_ASSIGN(const EditSummary summary, map_.editor().Make(edit, start));
  last_edit_ = Clock::now() - began;
  revision_ = map_.view()->journal.mark.revision;
  run_ = start.view->settings.align_live ? std::move(run) : nullptr;
  has_run_ = run_ != nullptr;
  return summary;
}

}  // namespace warpmap
