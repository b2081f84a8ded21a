#include "server/maps/alignment_run.h"

#include <algorithm>
#include <cmath>

#include "common/support/errors.h"
#include "common/support/text.h"
#include "server/mapping/sensor_pose.h"
#include "server/maps/carry_forward.h"

namespace warpmap {
namespace {

// How far a scan's hits must move, in metres, for a map to show it, and to be worth an edit.
constexpr double kVisible = 0.1;
constexpr double kSlight = 0.015;

/// In a lull, slight moves are made for so many of the newest entries.
constexpr uint64_t kLullRefolds = 20'000;

double HitsMoveBy(const Pose& a, const Pose& b) {
  constexpr double kTypicalRange = 5;  // Metres.
  const Pose step = Between(a, b);
  return std::hypot(step.x, step.y, kTypicalRange * step.yaw);
}

}  // namespace

Result<Edit> AlignmentRun::Finish(const EditTurn& turn, const Aligner::Progress& progress,
                                  AlignReport& report) {
  WARPMAP_ASSIGN(Alignment alignment, aligner_.Finish(progress));
  report = std::move(alignment.report);
  Edit edit = {.last_seen = position_};
  Decide(turn.view->journal, true, edit);
  for (const AlignedScan& result : alignment.scans) WARPMAP_TRY(Place(result, turn, edit));
  Conclude(report.sources, turn.view->journal, edit);
  ReportDrives(turn.view->journal, edit, report);
  put_off_.clear();
  placed_scans_ = scans_.size();
  placed_position_ = flushed_position_ = position_;
  resumed_scans_ = std::ranges::count(scans_, 0U, &FedScan::keyframe);
  return edit;
}

Result<std::optional<Edit>> AlignmentRun::Update(const EditTurn& turn, bool is_lull) {
  const JournalState& journal = turn.view->journal;
  NoteRetired(journal);
  WARPMAP_ASSIGN(const std::vector<AlignedScan> results, aligner_.Update());
  Edit edit = {.last_seen = position_};
  if (!Decide(journal, false, edit)) return std::optional<Edit>();
  bool is_urgent = !edit.scans.empty();  // A drive has been held or released.
  for (const AlignedScan& result : results) {
    const FedScan& scan = scans_.at(result.index);
    if (scan.held || scan.leg->is_pinned) {
      WARPMAP_TRY(Place(result, turn, edit));
    } else if (HasNews(scan, result)) {
      const bool is_visible =
          HitsMoveBy(scan.aligned.value_or(scan.reported).pose, result.pose) > kVisible;
      if (is_visible && scan.is_retired) return std::optional<Edit>();
      is_urgent |= (is_visible || !scan.aligned) && scan.position <= RecentPosition();
      put_off_[result.index] = result;
    }
  }
  const uint64_t since = is_urgent ? 0 : WorthFoldingFrom(is_lull);
  for (auto next = put_off_.begin(); next != put_off_.end();) {
    const bool is_due = scans_[next->first].position > since;
    if (is_due) WARPMAP_TRY(Place(next->second, turn, edit));
    next = is_due ? put_off_.erase(next) : std::next(next);
  }
  if (put_off_.empty()) flushed_position_ = position_;
  placed_position_ = position_;
  Conclude(GuessErrors(std::exchange(placed_scans_, scans_.size())), journal, edit);
  return std::optional(std::move(edit));
}

bool AlignmentRun::HasNews(const FedScan& scan, const AlignedScan& result) const {
  if (scan.role == Role::kStart) return false;
  if (scan.position > resumed_position_ || !scan.aligned) return true;
  if (IsLeftOut(*scan.aligned) && IsLeftOut({result.pose, result.covariance})) return false;
  const bool is_found = scan.role == Role::kFed && result.keyframe;
  return is_found || HitsMoveBy(scan.aligned->pose, result.pose) > kSlight;
}

uint64_t AlignmentRun::RecentPosition() const {
  const uint64_t placed = std::max(placed_position_, resumed_position_);
  return placed - std::min<uint64_t>(placed, TileHistory::kRecent / 2);
}

uint64_t AlignmentRun::WorthFoldingFrom(bool is_lull) const {
  constexpr uint64_t kRefoldsPerScan = 8;
  uint64_t oldest = position_;
  for (const auto& [index, result] : put_off_) oldest = std::min(oldest, scans_[index].position);
  const uint64_t arrived = position_ - std::max(flushed_position_, resumed_position_);
  if (position_ - oldest <= kRefoldsPerScan * arrived) return 0;
  return std::min(RecentPosition(),
                  is_lull ? position_ - std::min(position_, kLullRefolds) : UINT64_MAX);
}

bool AlignmentRun::has_work_left() const {
  const auto waits = [&](const auto& entry) {
    return scans_[entry.first].position + kLullRefolds > position_;
  };
  return std::ranges::any_of(put_off_, waits) || aligner_.HasDrivesToSearchFor();
}

bool AlignmentRun::Decide(const JournalState& journal, bool is_final, Edit& edit) {
  using Kind = DriveFinding::Kind;
  for (auto leg = legs_.begin(); leg != legs_.end();) {
    const auto first = leg;
    const uint64_t id = leg->second.drive;
    Kind kind = Kind::kRefuted;
    for (; leg != legs_.end() && leg->second.drive == id; ++leg)
      kind = std::min(kind, aligner_.FindingFor(leg->second.scans[0]).kind);
    const Drive* stored = journal.drives.Find(id);
    if (stored == nullptr) continue;

    // What the checks on arrival have held stays so, until it is joined.
    Drive drive = *stored;
    if (kind == Kind::kJoined || kind == Kind::kRefuted) {
      drive.standing = kind == Kind::kJoined ? DriveStanding::kPlaced : DriveStanding::kHeld;
      drive.check.reset();
    } else if (is_final && !drive.is_held()) {
      drive.standing = DriveStanding::kNotJoined;
    }
    if (drive != *stored || drive.is_unsettled) edit.drives[id] = drive;
    for (auto next = first; next != leg; ++next) {
      if (!FollowDrive(drive, next->second, edit)) return false;
    }
  }
  return true;
}

bool AlignmentRun::FollowDrive(const Drive& drive, Leg& leg, Edit& edit) {
  const bool is_held =
      !leg.is_pinned &&
      (drive.is_held() || aligner_.FindingFor(leg.scans[0]).kind == DriveFinding::Kind::kRefuted);
  if (is_held && leg.has_stored_scans) return false;
  const bool is_news = std::exchange(leg.is_held, is_held) != is_held || drive.is_unsettled;
  const auto unplaced = std::ranges::lower_bound(leg.scans, is_news ? 0 : placed_scans_);
  for (const size_t index : std::span(unplaced, leg.scans.end())) {
    FedScan& scan = scans_[index];
    Change(scan, is_held ? std::nullopt : scan.aligned, is_held, !is_held && scan.is_unverified,
           edit);
    if (!is_held && withheld_.contains(index)) put_off_.insert(withheld_.extract(index));
  }
  return true;
}

Status AlignmentRun::Place(const AlignedScan& result, const EditTurn& turn, Edit& edit) {
  FedScan& scan = scans_.at(result.index);
  if (scan.role != Role::kFed)
    return scan.leg->is_pinned ? Status() : MoveStoredScans(scan, result.pose, turn, edit);
  if (scan.held) withheld_[result.index] = result;
  if (!scan.held && !scan.leg->is_pinned) {
    const UncertainPose aligned = {result.pose, TidyCovariance(result.covariance)};
    if (!scan.is_retired) WARPMAP_TRY(CheckStorable(aligned, scan.leg->source));
    Change(scan, aligned, false, !result.verified, edit);
    if (result.index == scan.leg->scans.back()) scan.leg->frame_deviation = result.FrameDeviation();
  }
  uint64_t keyframe = 0;
  if (result.keyframe && !scan.held) {
    uint64_t& number = scans_[*result.keyframe].own_keyframe;
    keyframe = number = number > 0 ? number : ++last_keyframe_;
  }
  if (std::exchange(scan.keyframe, keyframe) != keyframe && !scan.is_retired)
    edit.keyframes[scan.position] = keyframe;
  return {};
}

Status AlignmentRun::MoveStoredScans(FedScan& keyframe, const Pose& pose, const EditTurn& turn,
                                     Edit& edit) {
  if (keyframe.is_retired || !keyframe.aligned) return {};
  const Pose before = std::exchange(keyframe.aligned->pose, pose);
  const auto move = [&](uint64_t position, const StoredScan& stored) -> Status {
    if (!stored.aligned) return {};
    ScanChange change = ScanChange::None(stored);
    const Pose moved = Compose(pose, Between(before, stored.aligned->pose));
    change.aligned = {moved, TidyCovariance(CovarianceFromBodyFrame(stored.aligned->covariance,
                                                                    pose.yaw - before.yaw))};
    WARPMAP_TRY(CheckStorable(*change.aligned, stored.scan.source));
    if (!newest_legs_.contains(stored.scan.source)) edit.lost_anchors.insert(stored.scan.source);
    edit.scans[position] = std::move(change);
    edit.keyframes[position] = keyframe.own_keyframe;
    return turn.interruption();
  };
  WARPMAP_ASSIGN(const std::vector<uint64_t> positions,
                 turn.journal.ScansOfKeyframe(keyframe.own_keyframe));
  for (const uint64_t position : positions) {
    // The aligner itself moves those that it was fed.
    if (position > resumed_position_ || fed_again_.contains(position)) continue;
    WARPMAP_TRY(turn.journal.ForEachScan(position - 1, move, position));
  }
  return {};
}

Status AlignmentRun::CheckStorable(const UncertainPose& aligned, const std::string& source) const {
  auto fault = CheckPose(aligned.pose, limits_.scan);
  if (!fault) fault = CheckCovariance(aligned.covariance);
  if (!fault) return {};
  return MakeError(ErrorCode::kFailedPrecondition,
                   "aligning gave a scan of source {} a pose that cannot be stored: {}; "
                   "nothing was changed",
                   Quoted(source), fault->message);
}

void AlignmentRun::Change(FedScan& scan, const std::optional<UncertainPose>& aligned, bool held,
                          bool is_unverified, Edit& edit) {
  if (scan.is_retired ||
      (scan.aligned == aligned && scan.held == held && scan.is_unverified == is_unverified))
    return;
  ScanChange& change = edit.scans
                           .try_emplace(scan.position, ScanChange{scan.leg->source, scan.leg->drive,
                                                                  scan.held, scan.reported})
                           .first->second;
  change.aligned = scan.aligned = aligned;
  change.held = scan.held = held;
  change.is_unverified = scan.is_unverified = is_unverified;
  if (scan.keyframe) scan.keyframe = 0;
}

std::vector<SourceAlignment> AlignmentRun::GuessErrors(size_t first_scan) const {
  constexpr size_t kMostScans = 256;
  std::vector<SourceAlignment> found;
  for (const auto& [name, leg] : newest_legs_) {
    if (leg->scans.back() < first_scan || leg->is_pinned) continue;
    std::vector<Anchor> anchors;
    for (const size_t index : std::span(leg->scans).last(std::min(leg->scans.size(), kMostScans))) {
      const FedScan& scan = scans_[index];
      if (scan.aligned && scan.role != Role::kKeyframe && scan.position >= resumed_position_)
        anchors.push_back({scan.reported.pose, *scan.aligned});
    }
    PoseErrorKind stated = DeclaredError(options_, name).kind;
    if (aligner_.FindingFor(leg->scans[0]).is_moved) stated = PoseErrorKind::kOdometry;
    if (stated == PoseErrorKind::kPinned) stated = PoseErrorKind::kUnknown;
    if (std::optional<SourceError> error = GuessError(anchors, stated)) {
      error->source = name;
      found.push_back({.error = std::move(*error)});
    }
  }
  return found;
}

void AlignmentRun::Conclude(std::span<const SourceAlignment> found, const JournalState& journal,
                            Edit& edit) const {
  AlignmentState state = {position_, options_, journal.alignment.sources};
  for (const SourceAlignment& entry : found) {
    AlignedSource source = state.sources.Get(entry.error.source);
    // The few scans that retention has left of a source do not unsay what more of them showed.
    if (entry.error.kind == PoseErrorKind::kUnknown && source.retired) continue;
    // A pinned source goes on from where the map has it.
    if (entry.error.kind == PoseErrorKind::kPinned && source.newest) continue;
    source.kind = entry.error.kind;
    source.position_deviation = entry.error.position_deviation;
    source.yaw_deviation = entry.error.yaw_deviation;
    source.found_over_stated = entry.found_over_stated;
    state.sources.Set(entry.error.source, source);
  }
  for (const auto& [name, leg] : newest_legs_) {
    const FedScan& scan = scans_[leg->scans.back()];
    AlignedSource source = state.sources.Get(name);
    source.newest.reset();
    if (scan.aligned) source.newest = {scan.reported.pose, *scan.aligned};
    source.drive = leg->drive;
    source.frame_deviation = scan.held ? 0 : leg->frame_deviation;
    if (aligner_.FindingFor(leg->scans[0]).is_moved) TakeForOdometry(source);
    state.sources.Set(name, source);
  }
  if (!edit.scans.empty() || !edit.drives.empty() || !SameAlignmentHead(state, journal.alignment) ||
      !state.sources.ChangesSince(journal.alignment.sources).empty()) {
    edit.alignment = std::move(state);
  }
}

void AlignmentRun::ReportDrives(const JournalState& journal, const Edit& edit,
                                AlignReport& report) const {
  std::map<uint64_t, DriveInfo> notable;
  for (const auto& [key, leg] : legs_) {
    const auto decided = edit.drives.find(leg.drive);
    const Drive& drive =
        decided == edit.drives.end() ? *journal.drives.Find(leg.drive) : decided->second;
    const FedScan& first = scans_[leg.scans[0]];
    if (first.held) report.held += leg.scans.size();
    DriveInfo info = drive.Info();
    if (first.aligned && leg.source == drive.source && !drive.frame && !leg.facts.start &&
        aligner_.FindingFor(leg.scans[0]).is_moved) {
      info.found_start = first.aligned->pose;
      info.found_start->yaw = WrapAngle(info.found_start->yaw);
    }
    if (info.found_start || info.standing != DriveStanding::kPlaced)
      notable.emplace(drive.id, info);
  }
  for (const auto& [id, info] : notable) report.drives.push_back(info);
  report.drives = NewestOfEachStanding(report.drives);
}

}  // namespace warpmap
