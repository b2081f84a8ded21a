#include "server/maps/drive_sorter.h"

#include <algorithm>
#include <cmath>

#include "common/support/errors.h"
#include "server/locate/claim_check.h"
#include "server/maps/carry_forward.h"

namespace warpmap {
namespace {

double MetresBetween(const Pose& a, const Pose& b) { return std::hypot(a.x - b.x, a.y - b.y); }

/// Metres by which a wall some way off is misplaced.
double MissOf(const Pose& claimed, const Pose& fitted) {
  constexpr double kArm = 4;
  return MetresBetween(claimed, fitted) + kArm * std::abs(WrapAngle(claimed.yaw - fitted.yaw));
}

bool IsZero(const Pose& pose) {
  constexpr double kRounding = 1e-9;
  return std::hypot(pose.x, pose.y, pose.yaw) < kRounding;
}

bool IsJump(const Pose& from, const Scan& to, double usual_step) {
  const double step = MetresBetween(from, to.pose);
  // Odometry's covariance grows without bound, and says nothing of one step.
  const double deviation =
      std::min(std::sqrt(std::max({to.covariance[0], to.covariance[4], 0.0})), 1.0);
  const double noise = kDrives.jump_deviations * deviation;
  // A drive may end near where it began, so only this tells the next.
  const bool is_zeroed = IsZero(to.pose) && !IsZero(from);
  const bool is_reset =
      BeginsAtOrigin(to.pose) && !BeginsAtOrigin(from) &&
      step > std::max({kDrives.least_reset, kDrives.reset_in_usual_steps * usual_step, noise});
  return is_zeroed || is_reset ||
         step > std::max({kDrives.least_jump, kDrives.jump_in_usual_steps * usual_step, noise});
}

/// One jump must not hide the next, but a source whose scans all lie far apart soon has none.
double UsualStep(double before, double step) {
  step = std::min(step, std::max(kDrives.least_jump / 2, 2 * before));
  return before +
         (step - before) * (step > before ? kDrives.usual_step_rise : kDrives.usual_step_rate);
}

}  // namespace

Result<DriveSorter::Sorted> DriveSorter::Sort(StoredScan& stored) {
  const Scan& scan = stored.scan;
  SourceProgress progress = drives_.sources.Get(scan.source);
  // Older formats did not store a source's last pose.
  if (!progress.last && progress.old_drive != 0) {
    WARPMAP_ASSIGN(
        const auto last,
        journal_.Find(scan.source, journal_.state().sources.Get(scan.source).next_seq - 1));
    if (const auto anchor = alignment_.sources.Get(scan.source).newest)
      progress.last = anchor->reported;
    if (last) progress.last = last->scan()->scan.pose;
  }
  const Drive* continued = Continued(stored, progress);
  Drive drive = continued != nullptr ? *continued : Begin(scan, drives_.Find(progress.drive));
  drive.name = scan.drive;
  if (drive.check) Check(stored, drive);

  stored.drive = progress.drive = drive.id;
  stored.held = drive.is_held();
  if (!stored.held) stored.aligned = CarryForward(scan, drive, limits_, alignment_);
  if (progress.last)
    progress.usual_step = UsualStep(progress.usual_step, MetresBetween(*progress.last, scan.pose));
  progress.last = scan.pose;
  if (scan.timing) progress.timing = scan.timing;
  drives_.Set(drive);
  drives_.sources.Set(scan.source, progress);
  return Sorted{std::move(drive), progress};
}

const Drive* DriveSorter::Continued(const StoredScan& stored, const SourceProgress& progress) {
  const Scan& scan = stored.scan;
  const Drive* own = drives_.Find(progress.drive);
  if (own != nullptr && own->name == scan.drive && progress.last &&
      !IsJump(*progress.last, scan, progress.usual_step)) {
    return own;
  }

  // Another sensor of the robot may have begun the drive.
  const Drive* named = scan.drive.empty() ? nullptr : drives_.NewestNamed(scan.drive);
  if (named != nullptr && (own == nullptr || named->id > own->id)) {
    const SourceProgress other = drives_.sources.Get(named->source);
    if (other.drive == named->id && other.last && !IsJump(*other.last, scan, other.usual_step))
      return named;
  }
  // A gap in the scans is no new frame, nor is the next file of one recording. The map can tell.
  if (own == nullptr || own->is_held() || BeginsAtOrigin(scan.pose)) return nullptr;
  const Scan carried = Claimed(stored, *own);
  const ClaimVerdict verdict = CheckClaim(tiles_(), resolution_, carried, {});
  if (verdict.vote < kDrives.continuing_vote) return nullptr;
  // A robot that has been found anew reports its place in the map, which needs no correction.
  const Pose fitted = Compose(carried.pose, verdict.slip);
  const bool is_in_map_frame =
      own->name != scan.drive && MissOf(scan.pose, fitted) < MissOf(carried.pose, fitted);
  return is_in_map_frame ? nullptr : own;
}

Drive DriveSorter::Begin(const Scan& scan, const Drive* before) {
  Drive drive = {drives_.last_id + 1, scan.source, scan.seq, scan.pose, scan.drive};
  if (tiles_().size() == 0) return drive;
  drive.standing = drive.unaligned_standing = DriveStanding::kNotJoined;
  drive.check.emplace();
  // A lost robot is no less lost because its poses jump onto unknown ground.
  if (before != nullptr && before->is_held() && before->name == scan.drive) {
    drive.standing = drive.unaligned_standing = DriveStanding::kHeld;
    drive.check->credit = kDrives.releasing_credit - kDrives.continuing_vote;
  }
  return drive;
}

void DriveSorter::Check(const StoredScan& stored, Drive& drive) {
  DriveCheck& check = *drive.check;
  const Pose step = Between(check.last, stored.scan.pose);
  const bool is_first = check.checks == 0;
  const bool has_moved = is_first || std::max(std::hypot(step.x, step.y), std::abs(step.yaw)) >=
                                         kDrives.check_distance;
  if (!has_moved && ++check.unchecked < kDrives.check_interval) return;

  const ClaimVerdict verdict = CheckClaim(tiles_(), resolution_, Claimed(stored, drive),
                                          {Compose(Between(step, {}), Compose(check.slip, step)),
                                           BeginsAtOrigin(drive.first_pose), drive.id});
  // To see the same again confirms nothing.
  const double vote = has_moved ? verdict.vote : std::min(verdict.vote, 0.0);
  check = {std::max(check.credit + vote, kDrives.least_credit), check.checks + 1, 0,
           stored.scan.pose, verdict.slip};

  DriveStanding standing = drive.standing;
  if (check.credit <= kDrives.holding_credit) standing = DriveStanding::kHeld;
  if (check.credit >= (drive.is_held() ? kDrives.releasing_credit : kDrives.placing_credit))
    standing = DriveStanding::kPlaced;
  if (standing != drive.standing) {
    const bool was_held = drive.is_held();
    drive.standing = drive.unaligned_standing = standing;
    drive.is_unsettled |= !is_first && was_held != drive.is_held();
  }
  if (drive.is_held() ? check.checks >= kDrives.most_held_checks
                      : check.credit >= kDrives.final_credit) {
    drive.check.reset();
  }
}

Scan DriveSorter::Claimed(const StoredScan& stored, const Drive& drive) const {
  StoredScan claimed = {stored.scan};
  AlignmentState alignment = alignment_;
  claimed.aligned = CarryForward(stored.scan, drive, limits_, alignment);
  return std::move(claimed).Placed();
}

}  // namespace warpmap
